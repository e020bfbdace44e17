"""Files become motions, and motions become files. One module reads each format."""

from motiondb.formats.plan import Plan as Plan
from motiondb.formats.plan import Trial as Trial
from motiondb.formats.plan import plan_folder as plan_folder
from motiondb.formats.plan import read_trials as read_trials
from motiondb.formats.reading import read as read
from motiondb.formats.writing import csv_cell as csv_cell
from motiondb.formats.writing import write as write
