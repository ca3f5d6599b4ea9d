classdef nsocore_solver < handle
%NSOCORE_SOLVER A solver for those who own the loop.
%   s = nsocore_solver(x0, 'lower', -1);
%   while ~s.done(), [f, g] = oracle(s.query()); s.step(f, g); end
%   r = s.result();   % x, fun, status, success, nfev, nit, gap; outputs, output_multipliers
%
%   Options, as in Python: lower, upper, scale, gradient, convex, tol, max_evals, noise, max_pivots,
%   first_step, max_step, f_target; rows A with row_lower and row_upper; and outputs, a struct with
%   the fields size and terms, and optionally lower, upper and keep_feasible. Each term has a kind,
%   and optionally a range such as 1:200, a weight and a target. NaN in an answer means no value.
%
%   For stepped variables: step, with 0 for a variable that has none; and values, a cell with a
%   list for each variable, or [] for one that has none.
%
%   With 'track', true it follows a plant that drifts, one step a tick, and is done only after
%   max_evals ticks, if that is given. The result then also has keeping_up, cause, noise, drift and
%   jumps, and its x is the best setting now.

    properties (SetAccess = private)
        gradient = true
    end
    properties (Access = private)
        id = 0
        shape = []
        has_outputs = false
        tracks = false
        budget = 0
    end

    methods
        function self = nsocore_solver(x0, varargin)
            given = read_options(varargin);
            self.shape = size(x0);
            self.has_outputs = ~isempty(given.outputs);
            self.gradient = logical(numbers(given.gradient, 'gradient', 1));
            self.tracks = logical(numbers(given.track, 'track', 1));
            self.budget = numbers(given.max_evals, 'max_evals', 1);
            n = numel(x0);
            m = size(given.A, 1);
            if m > 0 && size(given.A, 2) ~= n
                error('nsocore:input', 'A: expected %d columns, got %d', n, size(given.A, 2));
            end
            convex = 0;
            if ~isempty(given.convex)
                convex = 2 - logical(numbers(given.convex, 'convex', 1));
            end
            names = {'tol', 'noise', 'first_step', 'max_evals', 'max_pivots'};
            settings = cellfun(@(name) numbers(given.(name), name, 1), names);
            [terms, y_lower, y_upper, cautious] = read_outputs(given.outputs);
            settings = [settings, convex, self.gradient, numbers(given.f_target, 'f_target', 1), ...
                cautious, self.tracks, numbers(given.max_step, 'max_step', n).'];
            self.id = nsocore_mex('open', numbers(x0, 'x0', n), ...
                numbers(given.lower, 'lower', n), numbers(given.upper, 'upper', n), ...
                numbers(given.A.', 'A', m * n), numbers(given.row_lower, 'row_lower', m), ...
                numbers(given.row_upper, 'row_upper', m), settings, ...
                numbers(given.scale, 'scale', n * ~isempty(given.scale)), terms, y_lower, y_upper, ...
                read_grid(given, n));
        end

        function x = query(self)
            x = reshape(nsocore_mex('query', self.id), self.shape);
        end

        function finished = done(self)
            finished = ~strcmp(self.current_status(), 'running');
        end

        function status = step(self, value, slope)
            if nargin < 3
                slope = [];
            end
            if self.has_outputs && ~isvector(slope) && ~isempty(slope) && size(slope, 1) ~= numel(value)
                error('nsocore:input', 'J: expected a row for each of %d outputs', numel(value));
            end
            if ~(self.tracks && self.done())
                nsocore_mex('step', self.id, numbers(value, 'f or y', numel(value)), ...
                    numbers(slope.', 'g or J', numel(slope)));
            end
            status = self.current_status();
        end

        function reset(self, x0)
            nsocore_mex('reset', self.id, numbers(x0, 'x0', numel(x0)));
        end

        function r = result(self)
            [x, figures, y, multipliers] = nsocore_mex('result', self.id);
            status = self.current_status();
            r = struct('x', reshape(x, self.shape), 'fun', figures(1), 'status', status, ...
                'success', any(strcmp(status, {'converged', 'stationary', 'reached'})), ...
                'nfev', figures(2), 'nit', figures(3), 'gap', figures(4));
            if self.has_outputs
                r.outputs = y;
                r.output_multipliers = multipliers;
            end
            if self.tracks
                [state, r.noise, r.drift] = nsocore_mex('track', self.id);
                causes = {'', 'opening', 'failing', 'blind', 'outrun', 'limited'};
                [r.keeping_up, r.cause, r.nfev, r.jumps] = ...
                    deal(logical(state(1)), causes{1 + state(2)}, state(3), state(4));
            end
        end

        function close(self)
            if self.id > 0
                nsocore_mex('close', self.id);
            end
        end

        function delete(self)
            self.close();
        end
    end

    methods (Access = private)
        function status = current_status(self)
            status = nsocore_mex('status', self.id);
            if self.tracks && self.budget > 0  % the library's tracker has no budget
                [state, ~, ~] = nsocore_mex('track', self.id);
                if state(3) >= self.budget
                    status = 'max_evals';
                end
            end
        end
    end
end

function column = numbers(value, name, count)
% One number stands for all.
if ~((isnumeric(value) || islogical(value)) && isreal(value))
    error('nsocore:input', '%s: expected real numbers, got %s', name, class(value));
end
column = full(double(value(:)));
if isscalar(column)
    column = repmat(column, count, 1);
elseif numel(column) ~= count
    error('nsocore:input', '%s: expected %d numbers, got %d', name, count, numel(column));
end
end

function whole = with_defaults(given, whole, name)
if ~(isstruct(given) && isscalar(given))
    error('nsocore:input', '%s: expected a struct', name);
end
for key = fieldnames(given).'
    if ~isfield(whole, key{1})
        known = strjoin(fieldnames(whole).', ', ');
        error('nsocore:input', '%s: unknown name %s: expected one of %s', name, key{1}, known);
    elseif ~isempty(given.(key{1}))
        whole.(key{1}) = given.(key{1});
    end
end
end

function options = read_options(pairs)
given = struct();
for k = 1:2:numel(pairs)
    if k == numel(pairs) || ~((ischar(pairs{k}) || isstring(pairs{k})) && isvarname(char(pairs{k})))
        error('nsocore:input', 'options: expected pairs of a name and a value');
    end
    given.(char(pairs{k})) = pairs{k + 1};
end
options = with_defaults(given, struct('lower', -Inf, 'upper', Inf, 'A', [], 'row_lower', -Inf, ...
    'row_upper', Inf, 'scale', [], 'outputs', [], 'gradient', true, 'convex', [], 'tol', 0, ...
    'noise', 0, 'first_step', 0, 'max_evals', 0, 'max_pivots', 0, 'max_step', Inf, ...
    'f_target', -Inf, 'step', 0, 'values', [], 'track', false), 'options');
end

function table = read_grid(given, n)
% For each variable its step, the count of its values and those. It is empty if none is stepped.
steps = numbers(given.step, 'step', n);
lists = given.values;
if ~iscell(lists)
    lists = repmat({lists}, n, 1);
elseif numel(lists) ~= n
    error('nsocore:input', 'values: expected %d lists, got %d', n, numel(lists));
end
table = [];
if all(steps == 0) && all(cellfun(@isempty, lists))
    return
end
for k = 1:n
    list = unique(numbers(lists{k}, 'values', numel(lists{k})));
    table = [table; steps(k); numel(list); list(:)]; %#ok<AGROW>
end
end

function [table, lower, upper, cautious] = read_outputs(outputs)
% The table has the kind, the start and the stop of each term, and then its weights and targets.
[table, lower, upper] = deal([]);
cautious = 0;
if isempty(outputs)
    return
end
outputs = with_defaults(outputs, struct('size', 0, 'terms', [], 'lower', -Inf, 'upper', Inf, ...
    'keep_feasible', false), 'outputs');
cautious = numbers(outputs.keep_feasible, 'outputs.keep_feasible', 1);
count = numbers(outputs.size, 'outputs.size', 1);
if ~(count >= 1 && count <= 1e6 && count == round(count))
    error('nsocore:input', 'outputs.size: expected a whole number from 1 to 1,000,000');
end
lower = numbers(outputs.lower, 'outputs.lower', count);
upper = numbers(outputs.upper, 'outputs.upper', count);
kinds = {'sum', 'abs', 'square', 'excess', 'max', 'max_abs'};
terms = outputs.terms;
if ~iscell(terms)
    terms = num2cell(terms);
end
for k = 1:numel(terms)
    term = with_defaults(terms{k}, struct('kind', '', 'range', 1:count, 'weight', 1, 'target', 0), 'terms');
    kind = find(strcmp(term.kind, kinds));
    range = numbers(term.range, 'range', numel(term.range));
    if ~isscalar(kind)
        error('nsocore:input', 'kind: expected one of %s', strjoin(kinds, ', '));
    elseif ~(range(1) >= 1 && range(end) <= count && range(1) == round(range(1)) && all(diff(range) == 1))
        error('nsocore:input', 'range: expected first:last within 1:%d', count);
    end
    table = [table; kind - 1; range(1) - 1; range(end); ...
        numbers(term.weight, 'weight', numel(range)); numbers(term.target, 'target', numel(range))]; %#ok<AGROW>
end
end
