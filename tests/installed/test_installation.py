def test_from_the_wheel(installed, tmp_path):
    installed.main_job(tmp_path, "python -m harness")
    for own in tmp_path.glob("*/__init__.py"):  # a script's own packages come first; folders do not
        own.unlink()
    script = "import harness; print(len(harness.sweep('experiments/smoke.yaml')), 'cells')"
    assert "18 cells" in installed.shell(f'python -c "{script}"', tmp_path)
