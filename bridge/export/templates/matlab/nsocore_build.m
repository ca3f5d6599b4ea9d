function nsocore_build()
%NSOCORE_BUILD Compile the MEX file, once, in MATLAB or Octave. Then add this folder to the path.
here = fileparts(mfilename('fullpath'));
before = cd(here);
restore = onCleanup(@() cd(before));
if exist('OCTAVE_VERSION', 'builtin')
    [said, status] = mkoctfile('--mex', '-I..', 'nsocore_mex.c', '-L..', '../libnsocore.a');
    if status ~= 0
        error('nsocore:build', 'mkoctfile has failed: %s', said);
    end
elseif ispc
    mex('-I..', 'nsocore_mex.c', fullfile('..', 'nsocore.lib'));
else
    mex('-I..', 'nsocore_mex.c', fullfile('..', 'libnsocore.a'));
end
end
