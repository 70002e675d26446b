<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS for images between the processes of one computer. See docs/speed.md. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>images</transport_id>
      <type>SHM</type>
      <!-- The usual 512 kB holds half an image, and a busy reader then loses nearly every one. -->
      <segment_size>16777216</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="omnivision_ros" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <!-- A node that misses the answer to its first call waits this long, not 3 s. -->
          <leaseAnnouncement><sec>0</sec><nanosec>400000000</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
      <!-- The usual offset of the port for messages. Our nodes take another at each start. -->
      <port><offsetd3>11</offsetd3></port>
      <userTransports><transport_id>images</transport_id></userTransports>
    </rtps>
  </participant>
</profiles>
