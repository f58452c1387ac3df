"""Humanoids: the G1 on a short walk, and a small one of our own."""

from pwmpc_ros import load_scenario

SHORT = {"parameters": {"distance": 1.5}}
ROBOTS = "package://example-robot-data/robots"

_LEG = """
<body name="{side}_hip" pos="0 {y} -0.08">
  <joint name="{side}_hip_yaw" axis="0 0 1" range="-0.8 0.8"/>
  <joint name="{side}_hip_roll" axis="1 0 0" range="-0.6 0.6"/>
  <joint name="{side}_hip_pitch" range="-2 1"/>
  <geom type="capsule" fromto="0 0 -0.06 0 0 -0.34" size="0.045" mass="3"/>
  <body name="{side}_shank" pos="0 0 -0.38">
    <joint name="{side}_knee" range="0 2.4"/>
    <geom type="capsule" fromto="0 0 0 0 0 -0.32" size="0.035" mass="2"/>
    <body name="{side}_foot" pos="0 0 -0.38">
      <joint name="{side}_ankle_pitch" range="-1.1 0.7"/>
      <joint name="{side}_ankle_roll" axis="1 0 0" range="-0.5 0.5"/>
      <geom type="box" pos="0.02 0 -0.04" size="0.1 0.04 0.015" mass="0.7"/>
    </body>
  </body>
</body>"""

STILTS = f"""
<mujoco>
  <compiler angle="radian"/>
  <default><joint axis="0 1 0" armature="0.02" damping="0.1" actuatorfrcrange="-150 150"/></default>
  <worldbody>
    <geom type="plane" size="5 5 1"/>
    <body name="crate" pos="2 0 0.2">
      <freejoint/><geom type="box" size="0.2 0.2 0.2" mass="5"/>
    </body>
    <body name="trunk" pos="1 2 0.9" euler="0 0 0">
      <freejoint name="root"/>
      <geom type="box" pos="0 0 0.2" size="0.1 0.15 0.2" mass="20"/>
      <site name="imu" pos="0.05 0 0.3" euler="3.14159 0 1"/>
      {_LEG.format(side="left", y=0.1)}{_LEG.format(side="right", y=-0.1)}
    </body>
  </worldbody>
  <sensor><gyro site="imu"/></sensor>
</mujoco>"""
"""Two legs under a box, among other objects, as an MJCF file."""


def g1(**plant):
    """The G1's walk of 1.5 m, with these changes to its plant."""
    return load_scenario("g1", {**SHORT, "plant": plant})


def stilts(folder, *changes):
    """Write `STILTS`, with each pair of `changes` replaced throughout, and return its path."""
    text = STILTS
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "stilts.xml").write_text(text)
    return folder / "stilts.xml"


def is_unharmed(rollout):
    """Whether no joint passed a limit, and only the feet touched anything."""
    readings = rollout.readings
    within = readings["room"].min() > 0 and readings["speed"].max() < 1
    return within and not readings["grounded"].any()
