# When and where the 3D walker's swinging foot is planned to land. One is sent for each command,
# just before it.

std_msgs/Header header        # stamp and frame of the state that the command answers

uint8 NONE=0                  # the plan holds no footstep; then ignore the rest
uint8 LEFT=1
uint8 RIGHT=2
uint8 foot

builtin_interfaces/Time time  # on the clock that stamps the states
float64 x                     # the middle of the sole [m]
float64 y
float64 yaw                   # its heading [rad]
