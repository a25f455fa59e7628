from alignbench_core.system.machine import limits_in, model_in

CORE = "processor\t: 0\ncpu family\t: {}\nmodel\t\t: 2\nmodel name\t: AMD EPYC\nflags\t\t: fpu\n\n"


def test_generations_that_share_a_name_are_told_apart():
    assert model_in(CORE.format(25) * 2) == "AMD EPYC (family 25, model 2)"
    assert model_in(CORE.format(26)) == "AMD EPYC (family 26, model 2)"


def test_processors_that_say_less():
    assert model_in("model name\t: ARMv8 Processor\n") == "ARMv8 Processor"
    assert model_in("processor\t: 0\nCPU part\t: 0xd0c\n") is None


def test_a_memory_limit_is_that_of_the_memory_controller_s_group(tmp_path):
    limits = {"memory/job/step/memory.limit_in_bytes": 9, "memory/job/memory.limit_in_bytes": 8}
    limits |= {"memory/other/memory.limit_in_bytes": 1, "other/memory.max": 2, "new/memory.max": 7}
    for name, limit in (limits | {"memory.max": "max"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{limit}\n")
    first = "5:cpu,cpuacct:/other\n4:memory:/job/step\n1:name=systemd:/other\n"
    assert list(limits_in(first, tmp_path)) == [(9, "job/step"), (8, "job")]
    assert list(limits_in("0::/new/inner\n", tmp_path)) == [(7, "new")]
