"""What is to be solved: variables, signals and rows, and the forms in which users state them."""
