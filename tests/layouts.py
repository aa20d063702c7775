"""Generated files in the layouts of the studies' data sets. Activities differ in tempo."""

import numpy as np


def _signal(rng, times, code, channels):
    return (
        np.sin(times[:, None] * (1 + code % 14) + np.arange(channels))
        + rng.normal(0, 0.05, (len(times), channels))
    ).round(4)


def _write(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def _joined(values, separator=","):
    return separator.join(map(str, values))


def write_wisdm(root, users=(33, 17, 20, 4), seconds=20):
    rng, times = np.random.default_rng(0), np.arange(seconds * 20) / 20
    lines = [
        f"{user},{activity},{round((5000 - 900 * code + time) * 1e9)},{_joined(row)};"
        for user in users
        for code, activity in enumerate(["Jogging", "Walking", "Sitting"])
        for time, row in zip(times, _signal(rng, times, 3 * code, 3), strict=True)
    ]
    return _write(root / "WISDM_ar_v1.1/WISDM_ar_v1.1_raw.txt", lines)


def write_wisdm_2019(root):
    """The watch's clock is far from the phone's, B comes before A on both, and the watch's B is at 100 Hz."""
    rng = np.random.default_rng(0)
    for user in (1600, 1601):
        for device, boot in (("phone", 252_207), ("watch", 90)):
            for sensor, delay in (("accel", 0), ("gyro", 0.25)):
                lines = []
                for code, letter in enumerate("AB"):
                    rate = 100 if (device, letter) == ("watch", "B") else 20
                    times = np.arange(30 * rate) / rate
                    for time, row in zip(times, _signal(rng, times, code, 3), strict=True):
                        stamp = round((boot - 50 * code + delay + time) * 1e9)
                        lines.append(f"{user},{letter},{stamp},{_joined(row)};")
                _write(root / f"wisdm-dataset/raw/{device}/{sensor}/data_{user}_{sensor}_{device}.txt", lines)
    return root


def write_pamap2(root, subjects=(101, 102, 103), seconds=12, folder="Protocol", codes=(0, 1, 4, 24)):
    """Each sensor value is its column's number, plus a wave of less than 0.2."""
    rng, times = np.random.default_rng(0), np.arange(seconds * 100) / 100
    for subject in subjects:
        lines = []
        for block, code in enumerate(codes):
            values = (np.arange(3, 54) + _signal(rng, times, code, 51) / 8).round(4)
            for number, (time, row) in enumerate(zip(times, values, strict=True)):
                pulse = "NaN" if number % 11 else 80 + code + number % 3
                lines.append(f"{8 + block * seconds + time:.2f} {code} {pulse} {_joined(row, ' ')}")
        _write(root / f"PAMAP2_Dataset/{folder}/subject{subject}.dat", lines)
    return root


def write_ut_complex(root, seconds=10):
    rng, times = np.random.default_rng(0), np.arange(seconds * 50) / 50
    for offset, placement in ((0, "wrist"), (100, "pocket")):
        lines = [
            f"1.4E+12,{_joined(row)},{code}"
            for code in (11111, 11114, 11123)
            for row in (offset + np.arange(12) + _signal(rng, times, code, 12) / 8).round(4)
        ]
        _write(root / f"UT_Data_Complex/smartphoneat{placement}.csv", lines)
    return root


def write_real_life(root, users=(1, 2, 3), seconds=150):
    """Users share recording numbers. The rate changes halfway. The last user has no gyroscope."""
    rng = np.random.default_rng(0)
    motion = np.r_[np.arange(0, seconds / 2, 0.2), np.arange(seconds / 2, seconds, 0.02)]
    gps = ["lat_increment", "long_increment", "alt_increment", "speed", "bearing", "accuracy"]
    for word in ("acc", "gyro", "magn", "gps"):
        columns = [f"{word}_{name}" for name in (gps if word == "gps" else ("x_axis", "y_axis", "z_axis"))]
        lines = [f"id,username,timestamp,{_joined(columns)},activity_id,activity"]
        times = np.arange(1, seconds, 11.0) if word == "gps" else motion
        for user in users[:-1] if word == "gyro" else users:
            for number, activity in enumerate(["Walking", "Driving"], start=-1):
                for time, row in zip(times, _signal(rng, times, number, len(columns)) / 8, strict=True):
                    stamp = 1_570_000_000 + 1000 * number + time
                    lines.append(
                        f"{len(lines)},{user},{stamp:.3f},{_joined(row.round(5))},{number},{activity}"
                    )
        _write(root / f"sensoringData_{word}.csv", lines)
    return root
