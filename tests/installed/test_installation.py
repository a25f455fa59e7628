import pandas as pd


def main_job(installation, folder, command):
    """Every cell of the main job, on few reads, beside folders that share our packages' names."""
    for name in ("reports", "experiments", "contigs"):
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    before = installation.files()
    installation.shell("alignbench init", folder)
    said = installation.shell(f"{command} sweep experiments/illumina.yaml --set reads=4", folder)
    assert "results/illumina/report.html" in said
    assert set(pd.read_parquet(folder / "results/illumina/results.parquet")["status"]) == {"ok"}
    assert len(before) > 100
    assert installation.files() == before


def test_from_the_wheel(installed, tmp_path):
    main_job(installed, tmp_path, "python -m harness")
    for own in tmp_path.glob("*/__init__.py"):  # a script's own packages come first; folders do not
        own.unlink()
    script = "import harness; print(len(harness.sweep('experiments/smoke.yaml')), 'cells')"
    assert "18 cells" in installed.shell(f'python -c "{script}"', tmp_path)


def test_from_a_git_url(installed, source, tmp_path):
    installed.install(f"git+file://{source}")
    assert "git+file" in installed.shell("pip freeze", tmp_path)
    main_job(installed, tmp_path, "alignbench")
