"""Plain tables in their many layouts."""

import numpy as np
import pytest

from motiondb import MotionDBError, MotionDBWarning, read
from motiondb.formats.reading import read_people
from testkit.files.basic import EMG, MUSCLES, POINTS, XYZ, rows, table
from testkit.files.tables import (
    AXES,
    FRAMES,
    SAMPLES,
    TABLES,
    bracketed_table,
    long_table,
    timestamped_table,
    two_person_table,
)
from tests.support.resaving import TABLE_CHANGES, TEXT_CHANGES

pytestmark = pytest.mark.filterwarnings("error")
WIDE = str.maketrans("0123456789.-()", "０１２３４５６７８９．－（）")


@pytest.mark.parametrize("name", TABLES)
def test_each_layout_gives_its_numbers_however_it_is_saved(save, name):
    text = TABLES[name]
    forms = TEXT_CHANGES if name == "captury.csv" else TEXT_CHANGES | TABLE_CHANGES
    for form, resave in {"as it is": str, **forms}.items():
        if name == "mr3.txt" and form in ("commas", "decimal commas"):
            continue  # Its names have commas in them.
        ((kind, stream),) = read(save(name, resave(text))).streams.items()
        np.testing.assert_allclose(stream.data, EMG if kind == "emg" else XYZ, err_msg=form)
        assert stream.rate == (1000 if kind == "emg" else 100), form
        assert kind == "emg" or str(stream.names).lower() == str(POINTS).lower(), form


def test_indices_are_coordinates_only_with_other_evidence(save):
    assert read(save("a.csv", table(np.tile(EMG, 2), [f"EMG[{i}]" for i in range(4)]))).emg.data.shape == (120, 4)
    assert read(save("a.csv", table(np.tile(EMG, 2), [f"biceps[{i}]" for i in range(4)]))).mocap is None
    assert read(save("a.csv", bracketed_table(last=0)), kind="signals").signals.data.shape == (12, 12)
    matrices = np.tile(np.eye(4), (12, 1, 1))
    matrices[:, :3, 3] = XYZ[:, 0]
    names = [f'"LTIB[{row},{column}]"' for row in range(4) for column in range(4)]
    np.testing.assert_array_equal(read(save("a.csv", table(matrices, names))).mocap.data, XYZ[:, :1])


def by_point():
    heading, *lines = long_table().splitlines()
    return "\n".join([heading, *lines[::3], *lines[1::3], *lines[2::3]])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (by_point(), POINTS),
        (
            ",".join(["frame", *POINTS])
            + "".join(f"\n{i}," + ",".join(f'"{p}"' for p in XYZ[i].tolist()) for i in FRAMES),
            POINTS,
        ),
        (
            "".join(f",{name}" * 3 for name in POINTS)
            + "\n"
            + ",TARGET" * 9
            + "\nITEM"
            + ",X,Y,Z" * 3
            + "\n"
            + rows(FRAMES, XYZ),
            POINTS,
        ),
        (long_table().replace("LASI", "lasi.", 1), POINTS),
        (long_table("joint,frame,x,y,z", "{name},{frame},{x},{y},{z}") + "Total,66,1,2,3\n", POINTS),
        (",," + ",,,".join(POINTS) + "\nA note\nframe" + ",X,Y,Z" * 3 + "\n" + rows(FRAMES, XYZ), POINTS),
        (long_table("frame,landmark_index,x,y,z", "{frame},{number},{x},{y},{z}"), ("0", "1", "2")),
        (long_table("frame,x,y,z", "{frame},{x},{y},{z}"), ("1", "2", "3")),
        (long_table("joint,x,y,z", "{name},{x},{y},{z}"), POINTS),
        (long_table("frame,model,keypoint,x,y,z,label", "{frame},body,{name},{x},{y},{z},walk"), POINTS),
        (long_table("frame,type,id,x,y,z", "{frame},{name},0,{x},{y},{z}"), POINTS),
    ],
)
def test_long_tables_and_stacked_headings(save, text, names):
    mocap = read(save("a.csv", text), rate=100).mocap
    np.testing.assert_array_equal(mocap.data, XYZ)
    assert mocap.names == names


def test_a_long_table_of_channels(save):
    lines = [
        f"{i / 1000},{name},{value}" for i, own in enumerate(EMG) for name, value in zip(MUSCLES, own, strict=True)
    ]
    emg = read(save("a.csv", "\n".join(["time,muscle,value (mV)", *lines]))).emg
    np.testing.assert_array_equal(emg.data, EMG)
    assert (emg.names, emg.unit, emg.rate) == (MUSCLES, "mV", 1000)


def test_rows_that_share_a_time_are_points_only_if_they_are_interleaved(save):
    times = np.repeat(FRAMES / 50, 3)
    slow = XYZ[:1] + FRAMES[:, None, None]
    mocap = read(save("a.csv", "time,x,y,z\n" + rows(times, slow.reshape(-1, 3)))).mocap
    np.testing.assert_array_equal(mocap.data, slow)
    assert mocap.rate == 50
    assert read(save("a.csv", "time,x,y,z\n" + rows(times, np.tile(SAMPLES[:36, None], 3)))).mocap.data.shape == (
        36,
        1,
        3,
    )


def test_a_row_for_each_sensor(save):
    signals = read(save("a.csv", long_table("time,sensor,acc_x,acc_y,acc_z", "{time},{name},{x},{y},{z}"))).signals
    np.testing.assert_array_equal(signals.data, XYZ.reshape(12, 9))
    assert (signals.names[3], signals.rate) == ("R knee acc_x", 100)


def test_frames_in_which_nobody_was_seen_are_gaps(save):
    kept = np.delete(FRAMES, [4, 5])
    expected = XYZ.copy()
    expected[4:6] = np.nan
    for text in (
        long_table("frame,joint,x,y,z", "{frame},{name},{x},{y},{z}", frames=kept),
        ",".join(["frame", *AXES]) + "\n" + rows(kept, XYZ[kept]),
    ):
        np.testing.assert_array_equal(read(save("a.csv", text), rate=100).mocap.data, expected)


def test_a_point_twice_in_a_frame_is_refused(save):
    with pytest.raises(MotionDBError, match="twice in a frame"):
        read(save("a.csv", long_table(frames=np.tile(FRAMES, 2))))


def test_people_in_a_column(save):
    wide = ",".join(["time,person", *AXES]) + "\n" + rows(FRAMES[3:7] / 100, [7] * 4, XYZ[3:7] + 1)
    for text in (two_person_table(), wide + rows(FRAMES / 100, [9] * 12, XYZ)):
        main, visitor = read_people(save("a.csv", text))
        np.testing.assert_array_equal(main.mocap.data, XYZ)
        np.testing.assert_array_equal(visitor.mocap.data, XYZ[3:7] + 1)
        assert visitor.mocap.start == 0.03 and "2 people" in str(main.notes)


def test_image_points_and_their_confidence(save):
    sure = np.ones((12, 3, 1))
    sure[2, 1] = 0.1
    names = [f"{point}_{part}" for point in ("nose", "left_calf", "ear") for part in ("x", "y", "score")]
    motion = read(save("a.csv", table(np.dstack([XYZ[..., :2], sure]), names)))
    expected = XYZ[..., :2].copy()
    expected[2, 1] = np.nan
    np.testing.assert_array_equal(motion.mocap.data, expected)
    assert motion.emg is None


def test_rotations_beside_positions_are_not_points(save):
    values = np.dstack([np.full((12, 3, 4), 0.5), XYZ])
    flat = table(values, [f"{name}_{part}" for name in POINTS for part in ("qx", "qy", "qz", "qw", *"xyz")], rate=100)
    stacked = (
        "," + ",,,,,,,".join(POINTS) + "\n" + ",Rotation,,,,Position,," * 3 + "\nTime" + ",X,Y,Z,W,X,Y,Z" * 3 + "\n"
    )
    for text in (flat, stacked + rows(FRAMES / 100, values)):
        mocap = read(save("a.csv", text)).mocap
        np.testing.assert_array_equal(mocap.data, XYZ)
        assert mocap.names == POINTS


@pytest.mark.parametrize(
    ("stamps", "rate"),
    [
        ([f"0 days 00:00:40.{50 * i:03}" for i in FRAMES], 20),
        ([f"2024-01-31T10:00:00.{40 * i:03}+01:00" for i in FRAMES], 25),
        ([f'"31.01.2024 10:00:00,{20 * i:03}"' for i in FRAMES], 50),
        ([f"1/31/2024 11:59:59.{4 + i} PM" if i < 6 else f"2/1/2024 12:00:00.{i - 6} AM" for i in FRAMES], 10),
        ([f"59:59.{4 + i}" if i < 6 else f"00:00.{i - 6}" for i in FRAMES], 10),
        ([f"10:00:00:{20 * i:03}" for i in FRAMES], 50),
        ([f"01:00:{(20 + i) // 25:02}:{(20 + i) % 25:02}" for i in FRAMES], 25),
        (1_700_000_000 + FRAMES / 50, 50),
        (1_700_000_000_000 + FRAMES, 1000),
        (1_700_000_000_000_000_000 + FRAMES * 10**7, 100),
        (638_000_000_000_000_000 + FRAMES * 400_000, 25),
        (45_000.5 + FRAMES / 86400 / 20, 20),
        (FRAMES * 40, 25),
        (FRAMES * 10_000, 100),
    ],
)
def test_clocks(save, stamps, rate):
    mocap = read(save("a.csv", timestamped_table(stamps))).mocap
    np.testing.assert_array_equal(mocap.data, XYZ)
    assert mocap.rate == rate


def test_clock_text_in_a_table_without_names(save):
    text = timestamped_table(f"10:00:00.{20 * i:03}" for i in FRAMES).partition("\n")[2]
    mocap = read(save("a.csv", text), kind="mocap").mocap
    np.testing.assert_array_equal(mocap.data, XYZ)
    assert mocap.rate == 50


def test_a_given_rate_outweighs_a_guessed_unit(save):
    assert "milliseconds" in str(read(save("a.csv", timestamped_table(FRAMES * 40))).notes)
    assert read(save("a.csv", timestamped_table(FRAMES * 40)), rate=60).mocap.rate == 60


@pytest.mark.parametrize(
    "text",
    [
        table(names=["biceps（mV）", "triceps【mV】"]),
        "time,biceps,triceps\n（s）,（mV）,（mV）\n" + rows(SAMPLES / 1000, EMG).translate(WIDE),
        ("time,biceps (mV),triceps (mV)\n" + rows(SAMPLES / 1000, EMG)).replace(",", "，"),
        "time,biceps [mV],triceps [mV]\n" + rows([0], EMG[:1]).translate(WIDE) + rows(SAMPLES[1:] / 1000, EMG[1:]),
        '"time" "biceps_mV" "triceps_mV"\n' + rows(SAMPLES + 1, SAMPLES / 1000, EMG, separator=" "),
        table(names=["biceps_mV", "triceps_mV"]) + "Mean,0.5,0.25\nSD,1,2\n",
        "time,biceps,triceps,count\ns,mV,mV,-\n" + rows(SAMPLES / 1000, EMG, SAMPLES),
        "time,biceps_mV,triceps_mV,note\n" + rows(SAMPLES / 1000, EMG).replace("\n", ",start\n", 1),
    ],
)
def test_full_width_forms_row_numbers_summaries_and_words(save, text):
    emg = read(save("a.csv", text)).emg
    np.testing.assert_array_equal(emg.data, EMG)
    assert (emg.names, emg.unit, emg.rate) == (MUSCLES, "mV", 1000)


def test_a_second_trial_below_the_first_is_not_silently_dropped(save):
    with pytest.warns(MotionDBWarning, match="ends before line 123"):
        np.testing.assert_array_equal(read(save("a.csv", table() + "\n" + table(-EMG))).emg.data, EMG)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table().replace("\n0,", "\noops,", 1), "Line 2 has 'oops'"),
        (table(EMG[:, :1], ["biceps"]).replace("\n0,", "\n0 s,", 1), "Line 2 has '0 s'"),
        (TABLES["clock.csv"].replace("00.000", "oops"), "Line 2 has .* in place of a time"),
        (table().replace("\n0.05,", "\nelectrode fell off\n0.05,"), "Line 52 has 'electrode"),
        (table().replace("\n0,", "\n#DIV/0!,", 1), "Line 2 has '#DIV/0!'"),
        (timestamped_table(f"{i} s" for i in FRAMES), "Line 2 has '0 s' for timestamp"),
        ("time,biceps,triceps\n", "only a header"),
        ("time,1,2\n", "only a header"),
        ("Frequency,1000\nSubject,12\ntime,biceps\n", "only a header"),
        ("Trial,3,2024\ntime,biceps,triceps\ns,mV,mV\n", "only a header"),
        (table(EMG[:1]), "only one row"),
    ],
)
def test_the_message_names_the_cause(save, text, message):
    with pytest.raises(MotionDBError, match=message):
        read(save("a.csv", text))
