"""Labelled values, as sketches print them to a serial monitor."""

import pytest

import tzddpc as tz

BOOT = "ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON_RESET),boot:0x13\nload:0x3fff0018,len:4\n"
BOOT += "pwm: ready\n"
Y, U = [20.5, -1.25, 7, 8.5], [10, 0, 255, 3]


def printed(form):
    rows = enumerate(zip(Y, U, strict=True))
    return "".join(
        form.format(y=y, u=u, t=f"23:59:5{k}.250", ms=1000 * k) + "\n" for k, (y, u) in rows
    )


@pytest.mark.parametrize(
    "form",
    [
        "temp:{y},pwm:{u}",
        "temp: {y} pwm: {u}",
        "temp {y} pwm {u}",
        "temp,{y},pwm,{u}",
        "temp\t{y}\tpwm\t{u}",
        "temp -> {y}, pwm -> {u}",
        "temp：{y}，pwm：{u}",
        "b'temp:{y},pwm:{u}\\r\\n'",
        "temp: {y} *C - pwm: {u}",
        "Temp = {y} C\tPWM = {u}",
        "temp={y}°C pwm={u}%",
        "set temp: 30 C temp: {y} C fan: on pwm: {u}",
        "temp (C): {y} | pwm [%]: {u} |",
        '{{"temp": {y}, "pwm": {u}}}',
        "\x1b[0;32mI ({ms}) main: pwm={u}; temp={y}\x1b[0m",
        ">temp:{y}\n>pwm:{u}",
        "temp:{y} pwm:{u}\nwaiting",
        "{t} -> temp:{y},pwm:{u}",
    ],
)
def test_every_form_gives_the_same_values(save, form):
    (run,) = tz.read_log(save(BOOT + printed(form)), "temp", "pwm").trajectories
    assert (run.x.ravel().tolist(), run.u.ravel().tolist()) == (Y, U[:-1])


@pytest.mark.parametrize("step", [None, 1])
@pytest.mark.parametrize(
    ("head", "form", "time"),
    [
        (BOOT, "{t} -> temp:{y},pwm:{u}", "time"),
        (BOOT, "[2024-03-05 {t}] temp:{y}\n[2024-03-05 {t}] pwm:{u}", "time"),
        (BOOT, "13.03.2024 {t} INFO temp={y} pwm={u}", "time"),
        (BOOT, "millis={ms} temp={y} pwm={u}", "millis"),
        (BOOT, "millis={ms}\ntemp={y}\npwm={u}", "millis"),
        ("23:59:49.000 -> temp,pwm\n", "{t} -> {y},{u}", "time"),
        ("23:59:49.000 -> ms temp pwm\n", "{t} -> {ms} {y} {u}", "ms"),
    ],
)
def test_times_come_from_the_monitor_or_from_a_label(save, head, form, time, step):
    log = tz.read_log(save(head + printed(form)), "temp", "pwm", time=time, step=step)
    assert (log.times[0].tolist(), log.trajectories[0].x.ravel().tolist()) == ([0, 1, 2, 3], Y)


@pytest.mark.parametrize(
    "line", [BOOT, "Failed to read the sensor!\n", "temp:nan,pwm:1\n", "temp:2\n"]
)
def test_a_restart_or_a_lost_sample_splits_the_log(save, line):
    samples = printed("temp:{y},pwm:{u}")
    log = tz.read_log(save("5,pwm:9\n" + samples + line + samples * 2), "temp", "pwm")
    assert [run.x.ravel().tolist() for run in log.trajectories] == [Y, Y * 2]
    assert any("line" in note and "6" in note for note in log.notes)


def test_noise_from_a_wrong_baud_rate_is_passed_over(save):
    content = b"\xfe\0\x8c\0l\x9c\n" + printed("temp:{y} °C,pwm:{u}").encode()
    log = tz.read_log(save(content), "temp", "pwm")
    assert (log.trajectories[0].x.ravel().tolist(), log.units) == (Y, {"temp": "°C"})


def test_refusals_name_the_labels_or_the_line(save):
    text = printed("temp:{y},pwm:{u}")
    with pytest.raises(tz.InputError, match="The serial log has 'temp' and 'pwm'"):
        tz.read_log(save(text), "temp", "fan")
    with pytest.raises(tz.InputError, match="line 3, column 'temp': '7; 8'"):
        tz.read_log(save(text.replace("temp:7", "temp:7,temp:8")), "temp", "pwm")
    with pytest.raises(tz.InputError, match="line 2, column 'temp': '-1;25'"):
        tz.read_log(save(text.replace("1.25", "1;25")), "temp", "pwm")
    with pytest.raises(tz.InputError, match=r"line 2, column 'temp': '-1\.2\.5'"):
        tz.read_log(save(text.replace("1.25", "1.2.5")), "temp", "pwm")


def test_labels_in_a_tables_title_or_remarks_do_not_make_it_serial(save):
    text = "temp: 20\npwm: 5\ntemp,pwm,remark\n" + printed("{y},{u},mode=3")
    assert tz.read_log(save(text), "temp", "pwm").trajectories[0].x.ravel().tolist() == Y
