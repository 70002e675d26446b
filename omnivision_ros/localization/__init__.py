"""From features to a pose on the field. Start reading at `localizer.py`.

Terms that this folder uses throughout:

- A pose's *twin* is that pose turned half round the centre spot. A symmetric field looks the same from both, and the
  *side* is which of the two is true.
- The *lean* is the robot's roll and pitch, and the *readout* is the time that a rolling shutter takes for a frame.
- Lengths are *normalized*: true metres divided by the robot's scale, which is 1 for a Middle Size robot. One set of
  tolerances then suits every league. Only what `Localizer` takes and returns is in true metres.
"""
