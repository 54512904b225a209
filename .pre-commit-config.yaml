# Lint, format and check types before each commit, with the tools in run.py's environment.
# Switch it on with: python3 run.py tool pre_commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: python3 run.py tool ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: python3 run.py tool ruff format --force-exclude
        language: system
        types_or: [python, pyi]
        require_serial: true
      - id: mypy
        name: mypy
        entry: python3 run.py tool mypy -p relaylife
        language: system
        types_or: [python, pyi]
        pass_filenames: false
