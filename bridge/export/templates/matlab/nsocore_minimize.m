function result = nsocore_minimize(oracle, x0, varargin)
%NSOCORE_MINIMIZE Minimize a nonsmooth function.
%   r = nsocore_minimize(@oracle, x0, 'lower', -1) calls [f, g] = oracle(x), with x shaped as x0.
%   With 'outputs' it calls [y, J] = oracle(x), and with 'gradient', false it asks for f or y alone.
%   See NSOCORE_SOLVER for the options and the result.
if nargin < 2 || ~isa(oracle, 'function_handle')
    error('nsocore:input', 'expected a function handle and a start');
end
solver = nsocore_solver(x0, varargin{:});
release = onCleanup(@() solver.close());
answer = cell(1, 1 + solver.gradient);
while ~solver.done()
    [answer{:}] = oracle(solver.query());
    solver.step(answer{:});
end
result = solver.result();
end
