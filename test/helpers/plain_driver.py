"""A best-effort camera driver on Fast DDS's defaults: `plain_driver.py TOPIC IMAGE.npy`. It sends at 30 Hz."""

import array
import os
import sys
import time

import numpy as np
import rclpy
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Image

for name in [name for name in os.environ if name.startswith(("FASTDDS_", "FASTRTPS_"))]:
    del os.environ[name]
rclpy.init(args=[])
node, pixels = rclpy.create_node("driver"), np.load(sys.argv[2])
publisher = node.create_publisher(Image, sys.argv[1], qos_profile_sensor_data)
image = Image(height=pixels.shape[0], width=pixels.shape[1], encoding="bgr8", step=3 * pixels.shape[1])
image.data = array.array("B", pixels.tobytes())
while rclpy.ok():
    time.sleep(-time.time() % (1 / 30))
    image.header.stamp = node.get_clock().now().to_msg()
    publisher.publish(image)
    print(image.header.stamp.sec * 10**9 + image.header.stamp.nanosec, flush=True)
