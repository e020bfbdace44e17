"""Labels files in their many encodings and layouts, and those that are refused."""

import pytest

from motiondb import MotionDBError
from motiondb.ingest.trial import Trial
from motiondb.ingest.trial_listing import list_trials
from testkit.files.basic import table, trc

pytestmark = pytest.mark.filterwarnings("ignore:.*no column named")


LABELS = "path,label,emg_path,subject\ns1/a.trc,Hüpfen,s1/muscles.csv,007\ns1/b.trc,,,\n"


@pytest.mark.parametrize(
    "content",
    [
        LABELS,
        LABELS.encode("utf-8-sig"),
        LABELS.encode("cp1252"),
        LABELS.replace(",", "\t").encode("utf-16"),
        "sep=;\n" + LABELS.replace(",", ";").replace("\n", ";\r\n"),
        "Study of hopping, 2024\n\n" + LABELS.replace("\n", "\n,,,\n"),
        LABELS.replace("path,label,emg_path,subject", ' Path , "LABEL",EMG Path,Subject '),
        LABELS.replace("subject\n", "subject\n,,,[-]\n") + "Total,,,2\n",
        LABELS.replace("s1/", ".\\S1\\").replace(",,,", ""),
    ],
    ids=range(9),
)
def test_labels_files_as_people_save_them(save, tmp_path, content):
    first, second, _ = (save(f"s1/{name}.trc", trc()) for name in "abc")
    emg = save("s1/muscles.csv", table())
    listing = list_trials([tmp_path], labels=save("labels.csv", content))
    assert listing.trials[:2] == [
        Trial("s1/a.trc", first, emg, "Hüpfen", {"subject": "007"}),
        Trial("s1/b.trc", second),
    ]
    assert [(trial.id, trial.label) for trial in listing.trials[2:]] == [("s1/c.trc", None)]
    assert listing.skipped == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,label\na.trc,x\n", 'no column named "path"'),
        ("path,label,Label\n", "'label' twice"),
        ("path,label\n\n,x\n", "Line 3 has no path"),
        ("path,label\na.trc,sit, then stand\n", "Line 2 has more cells"),
        ('path,label\na.trc,"sit\nb.trc,stand\n', "Line 2 opens a quote"),
        ("path,start\na.trc,soon\n", "Line 2 has 'soon' for start"),
        ("path,id\na.trc,x\nb.trc,x\n", "have the id 'x'"),
        ("path,label\na.trc,ходьба\n".encode("cp1251"), "code page"),
        ("path\n../a.trc\n", "relative to the labels file"),
    ],
)
def test_a_bad_labels_file_is_refused(save, tmp_path, text, message):
    with pytest.raises(MotionDBError, match=message):
        list_trials([tmp_path], labels=save("labels.csv", text))
