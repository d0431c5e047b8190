"""With this folder on PYTHONPATH, the package sees a standard library that is like Windows's.

Other libraries keep the real one, since they choose their calls by `sys.platform`.
"""

import builtins
import subprocess
import sys
import types
import warnings

ABSENT_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "termios"}
ABSENT_NAMES = {
    "os": """chown fchmod fdatasync fork geteuid getpgid getuid killpg mkfifo nice O_DIRECTORY
        O_NOFOLLOW O_NONBLOCK pread pwrite register_at_fork sched_getaffinity setpgid setsid
        statvfs sysconf uname wait""",
    "signal": "alarm ITIMER_REAL pause pthread_kill setitimer SIGALRM SIGHUP SIGKILL SIGPIPE",
    "faulthandler": "register unregister",
    "select": "epoll poll select",  # Windows selects sockets only
}


class Reduced(types.ModuleType):
    def __getattr__(self, name):
        if name in ABSENT_NAMES[self.__name__].split():
            raise AttributeError(f"Windows has no {self.__name__}.{name}")
        return getattr(sys.modules[self.__name__], name)


def is_ours(scope):
    return (scope.get("__package__") or "").partition(".")[0] == "campaign"


def reduced_import(name, globals=None, locals=None, fromlist=(), level=0):
    module = real_import(name, globals, locals, fromlist, level)
    if not is_ours(globals or {}):
        return module
    if name in ABSENT_MODULES:
        raise ModuleNotFoundError(f"Windows has no {name}")
    return Reduced(name) if name in ABSENT_NAMES else module


def reduced_popen(self, *arguments, **options):
    if is_ours(sys._getframe(1).f_globals):
        assert not {"pass_fds", "preexec_fn"} & options.keys()
        options.pop("start_new_session", None)  # which Windows ignores
    real_popen(self, *arguments, **options)


real_import, builtins.__import__ = builtins.__import__, reduced_import
real_popen, subprocess.Popen.__init__ = subprocess.Popen.__init__, reduced_popen
warnings.filterwarnings("error", category=EncodingWarning, module=r"campaign\.")
