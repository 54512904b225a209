#!/usr/bin/env python3
"""Set up relaylife, IPOPT included, and run it. Needs only Python's standard library.

    python3 run.py demo              solve the tunnel example by IPOPT and by the exact method
    python3 run.py test [ARGS]       lint, types, docs and tests; with ARGS, only pytest with those
    python3 run.py docs              build the documentation site in build/site
    python3 run.py benchmark [NAME]  run the benchmarks, or the named ones
    python3 run.py relaylife ARGS    the command line itself
    python3 run.py tool NAME [ARGS]  a development tool: ruff, mypy or pre_commit

Everything is installed in .environment beside this file. It comes from conda-forge if micromamba,
mamba or conda is found, else from Debian's packages and a venv. RELAYLIFE_SETUP=venv forces the
second way.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".environment"
BIN = HOME / ("Scripts" if os.name == "nt" else "bin")
SOURCES = ("formulations", "interface", "solvers", "studies", "verification")
DEBIAN = "coinor-libipopt-dev liblapack-dev libblas-dev pkg-config g++ python3-dev python3-venv"
DEVELOPMENT = "ipopt,terrain,dev,docs"
# Every warning fails the build. Pages are read afresh, as a cached page would hide its warnings.
BUILD_SITE = "sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site"
CHECKS = (
    "ruff check",
    "ruff format --check",
    "mypy -p relaylife",
    BUILD_SITE,
    "pytest -q -n auto --maxprocesses 4 --dist worksteal",
)
ADVICE = f"""relaylife needs IPOPT, and this script cannot install it here. First:
  - install micromamba, mamba or conda; or
  - on Debian or Ubuntu, with Python 3.11 or newer: sudo apt-get install {DEBIAN}
Or do without IPOPT: `pip install .` gives every other method."""


def status(command, **options):
    """Run a command in the repository. After Ctrl-C, let it end in its own way, and then stop."""
    child = subprocess.Popen([str(part) for part in command], **{"cwd": ROOT, **options})
    try:
        return child.wait()
    except KeyboardInterrupt:
        try:  # A terminal signals the child too, and a second signal would cut its last words.
            child.wait(timeout=2)
        except subprocess.TimeoutExpired:
            if os.name != "nt":
                child.send_signal(signal.SIGINT)
            child.wait()
        raise


def call(*command, **options):
    """Run a command, and stop if it fails."""
    code = status(command, **options)
    if code:
        sys.exit(code)


def say(message):
    print(f"== {message}", file=sys.stderr, flush=True)


def python():
    return HOME / "python.exe" if (HOME / "python.exe").exists() else BIN / "python"


def can_build_cyipopt():
    if not (shutil.which("pkg-config") and shutil.which("g++")):
        return False
    checks = (["pkg-config", "--exists", "ipopt"], [sys.executable, "-c", "import ensurepip"])
    return all(subprocess.run(check, capture_output=True).returncode == 0 for check in checks)


def create_with_conda():
    """Whether some conda was found, and made the environment."""
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda is None:
        return False
    say("Installing Python and IPOPT from conda-forge")
    create = [conda, "create", "-y", "-q", "-p", str(HOME), "--override-channels"]
    packages = ["-c", "conda-forge", "python=3.12", "cyipopt", "pip"]
    if subprocess.run(create + packages, stdout=sys.stderr).returncode == 0:
        return True
    say("That failed, so trying a venv")
    shutil.rmtree(HOME, ignore_errors=True)
    return False


def create_with_venv():
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(ADVICE)
    if not can_build_cyipopt():
        if not shutil.which("apt-get") or not (os.geteuid() == 0 or shutil.which("sudo")):
            sys.exit(ADVICE)
        say(f"Installing Debian packages: {DEBIAN}")
        apt = ["apt-get", "-qq", "-y"] if os.geteuid() == 0 else ["sudo", "apt-get", "-qq", "-y"]
        for action in (["update"], ["install", "--no-install-recommends", *DEBIAN.split()]):
            if subprocess.run(apt + action, stdout=sys.stderr).returncode:
                sys.exit(ADVICE)
    call(sys.executable, "-m", "venv", HOME)


def once(name, state, action):
    """Do `action` unless it has already succeeded in this `state`."""
    stamp, digest = HOME / f"{name}.stamp", hashlib.sha256(state.encode()).hexdigest()
    if not (stamp.exists() and stamp.read_text() == digest):
        action()
        stamp.write_text(digest)


def set_up(extras):
    def create():
        shutil.rmtree(HOME, ignore_errors=True)
        if os.environ.get("RELAYLIFE_SETUP") == "venv" or not create_with_conda():
            create_with_venv()

    def install():
        say(f"Installing this checkout, with the extras {extras}")
        # The strict mode links each file under its import name, which mypy and editors follow.
        mode = ("--config-settings", "editable_mode=strict")
        call(python(), "-m", "pip", "install", "-q", "-e", f".[{extras}]", *mode, stdout=sys.stderr)

    once("environment", f"{HOME} {os.environ.get('RELAYLIFE_SETUP', '')}", create)
    # Compiled kernels live with the environment, because each install rebuilds the links.
    os.environ.setdefault("NUMBA_CACHE_DIR", str(HOME / "numba"))
    files = [path for name in SOURCES for path in (ROOT / name).rglob("*.*")]
    names = sorted(str(path) for path in files if "__pycache__" not in path.parts)
    if not any(ROOT.glob("build/__editable__*")):
        (HOME / f"{extras}.stamp").unlink(missing_ok=True)
    once(extras, (ROOT / "pyproject.toml").read_text(encoding="utf-8") + str(names), install)


def relaylife(arguments):
    set_up("ipopt,terrain")
    command = [str(python()), "-m", "relaylife", *arguments]
    if os.name != "nt":  # Become the command, so that it gets every signal at once, and only once.
        os.execv(command[0], command)
    call(*command, cwd=None)


def demo(_):
    set_up("ipopt,terrain")
    say("Solving. The first run also compiles the kernels, which takes a few seconds")
    for method in ("ipopt", "exact"):
        print(
            f"\nFive robots in a 500 m tunnel, by {method} (metres, joules, seconds)\n", flush=True
        )
        tunnel = ROOT / "interface" / "examples" / "tunnel.toml"
        call(python(), "-m", "relaylife", "solve", tunnel, "--method", method)


def test(arguments):
    set_up(DEVELOPMENT)
    if arguments:
        call(python(), "-m", "pytest", *arguments)
        return
    failed = []
    for check in CHECKS:
        say(check)
        if status([python(), "-m", *check.split()]):
            failed.append(check)
    if failed:
        sys.exit(f"Failed: {'; '.join(failed)}")


def docs(_):
    set_up("docs")
    call(python(), "-m", *BUILD_SITE.split())
    say(f"Open {(ROOT / 'build' / 'site' / 'index.html').as_uri()}")


def tool(arguments):
    if not arguments:
        sys.exit("Name the tool, as in: python3 run.py tool ruff format")
    set_up(DEVELOPMENT)
    call(python(), "-m", *arguments)


def benchmark(names):
    set_up("ipopt,terrain,benchmarks")
    known = {path.stem[6:]: path for path in sorted(ROOT.glob("benchmarks/bench_*.py"))}
    if not known.keys() >= set(names):
        sys.exit(f"The benchmarks are: {', '.join(known)}.")
    for name in names or known:
        say(name)
        call(python(), known[name])


if __name__ == "__main__":
    commands = {each.__name__: each for each in (demo, test, docs, benchmark, relaylife, tool)}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        print(__doc__)
        sys.exit(0 if sys.argv[1:] in (["-h"], ["--help"]) else 2)
    try:
        commands[sys.argv[1]](sys.argv[2:])
    except KeyboardInterrupt:
        sys.exit(130)
