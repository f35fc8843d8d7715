import pandas as pd
import pytest


def test_the_demo_compares_guidance_with_its_control_and_calls_it_simulated(cli, tmp_path):
    pytest.importorskip("rclpy")
    said = cli("demo", "--steps", 8, cwd=tmp_path).stdout
    report = tmp_path / "fishguide-demo" / "report"
    trials = pd.read_csv(report / "trials.csv")
    assert trials["policy"].value_counts().to_dict() == {"paper": 3, "none": 3}
    assert set(trials["subjects"]) == {"simulated"} and trials["R"].nunique() == 6
    assert said.endswith(f"Report: {report / 'report.html'}\n")
    assert "simulated" in (report / "report.html").read_text().lower()
