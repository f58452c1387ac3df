# A two-legged spring-mass walker, as measured once each control period.
# x is forward and z is up; y is ignored. The model's py, vy and zy are z here.

std_msgs/Header header          # when it was measured; the frame is odom, with the ground at z = 0

geometry_msgs/Point position    # of the mass [m]
geometry_msgs/Vector3 velocity  # of the mass [m/s]
geometry_msgs/Point left_foot   # [m]
geometry_msgs/Point right_foot  # [m]

# The contact region. A foot is in contact while it is on the ground, whatever its z.
bool left_contact
bool right_contact

# Standard deviation of the sensor noise; where it is 0, the controller estimates it.
float64 position_stddev         # [m]
float64 velocity_stddev         # [m/s]
float64 foot_stddev             # [m]

CommandEcho last_command
