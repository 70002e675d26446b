/* A stand-in for the parts of libdc1394 that touch a bus. The real headers check its signatures, and the real
 * library, which it links to, supplies mode tables, error strings and colour conversion. */
#include <dc1394/dc1394.h>

/* The tests read and write these by name. Each has its value after double_reset(). */
#define VARIABLES(X) \
    /* What the camera and bus are like */ \
    X(cameras, 1) X(plugged, 1) X(has_1394b, 0) X(link_speed, DC1394_ISO_SPEED_400) X(free_packet_bytes, 8192) \
    X(has_fixed_colour, 1) X(format7_codings, 0x7ff) X(filter, DC1394_COLOR_FILTER_GRBG) X(position_step, 4) \
    X(refuses_region, 0) X(absolute_shutter, 1) X(has_frame_rate, 0) X(refuses_values, 0) X(faulty_feature, 0) \
    /* What its frames are like */ \
    X(depth, 8) X(little_endian, 0) X(byte_order, DC1394_BYTE_ORDER_UYVY) X(row_padding, 0) X(missing_bytes, 0) \
    X(sends_at_start, 0) \
    /* The call with this number fails, or unplugs the camera */ \
    X(calls, 0) X(fail_at, 0) X(unplug_at, 0) \
    /* What has been set */ \
    X(writes, 0) X(transmitting, 0) X(operation, DC1394_OPERATION_MODE_LEGACY) X(speed, DC1394_ISO_SPEED_100) \
    X(mode, 0) X(rate, 0) X(coding, 0) X(left, 0) X(top, 0) X(width, 0) X(height, 0) X(packet, 0) \
    /* What is held, and how often the interface was misused */ \
    X(contexts, 0) X(lists, 0) X(handles, 0) X(rings, 0) X(lent, 0) X(misuses, 0)

#define DECLARE(name, value) extern int double_##name;
VARIABLES(DECLARE)

int answers(void);
void reset_features(void);

#define READING if (!answers()) return DC1394_FAILURE
#define WRITING READING; double_writes++
