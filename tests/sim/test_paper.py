import re


def test_the_papers_claims_hold_on_the_virtual_bench(cli, tmp_path):
    lines = cli("sim", "paper", "-o", tmp_path).out.splitlines()
    numbers = [[float(x) for x in re.findall(r"\d\.\d{2,}", line)] for line in lines]
    assert max(numbers[1] + numbers[2]) < 0.005  # RSOL and LRM agree, and are right
    assert max(numbers[3]) < 0.5  # per cent
    for solt, lrm, rsol in numbers[4:6]:
        assert min(solt, lrm) > 20 * rsol
    assert all("imulated" in page.read_text("utf-8")[-9000:] for page in tmp_path.iterdir())
