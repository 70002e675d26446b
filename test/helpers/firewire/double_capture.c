/* The ring of frames. A pipe stands for the capture descriptor: a byte a frame, and a hang-up when unplugged. */
#include "double.h"
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { WHOLE, CORRUPT, FAILED };

static dc1394video_frame_t *ring;
static int *states, ends[2] = {-1, -1};
static uint32_t length, filled, taken, returned;

static void hang_up(void) {
    if (ends[1] >= 0) close(ends[1]);
    ends[1] = -1;
}

void double_unplug(void) {
    double_plugged = double_transmitting = 0;
    hang_up();
}

/* Returns whether the frame found room. Like the kernel's, a full ring loses the new frame. */
int double_send(const uint8_t *bytes, size_t count, uint64_t timestamp, int state) {
    if (!ring || !double_transmitting || double_speed > double_link_speed || filled - returned == length) return 0;
    dc1394video_frame_t *frame = ring + filled % length;
    states[filled++ % length] = state;
    if (count) memcpy(frame->image, bytes, count < frame->total_bytes ? count : frame->total_bytes);
    frame->timestamp = timestamp;
    return write(ends[1], "", 1) == 1;
}

dc1394error_t dc1394_video_set_transmission(dc1394camera_t *camera, dc1394switch_t power) {
    WRITING;
    double_transmitting = power;
    if (double_sends_at_start) double_send(NULL, 0, 0, WHOLE);
    return DC1394_SUCCESS;
}

dc1394error_t dc1394_capture_setup(dc1394camera_t *camera, uint32_t buffers, uint32_t flags) {
    WRITING;
    if (double_rings) return DC1394_CAPTURE_IS_RUNNING;
    dc1394video_frame_t frame = {.camera = camera, .color_coding = double_coding, .yuv_byte_order = double_byte_order,
                                 .data_depth = double_depth, .little_endian = double_little_endian};
    int scalable = dc1394_is_video_mode_scalable(double_mode);
    uint32_t bits;
    dc1394_get_image_size_from_video_mode(camera, double_mode, frame.size, frame.size + 1);
    if (!scalable) dc1394_get_color_coding_from_video_mode(camera, double_mode, &frame.color_coding);
    dc1394_get_color_coding_bit_size(frame.color_coding, &bits);
    frame.stride = frame.size[0] * bits / 8 + double_row_padding;
    frame.image_bytes = frame.stride * frame.size[1];
    frame.total_bytes = frame.image_bytes + (double_missing_bytes ? -double_missing_bytes : 100);
    int packet = scalable ? double_packet : (int)frame.image_bytes / (3840 >> (double_rate - DC1394_FRAMERATE_MIN));
    if (packet > 1024 << double_speed) double_misuses++;
    if (!double_free_packet_bytes) return DC1394_NO_ISO_CHANNEL;
    if (packet > double_free_packet_bytes) return DC1394_NO_BANDWIDTH;
    if (pipe(ends)) return DC1394_FAILURE;
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    length = buffers, filled = taken = returned = 0;
    ring = calloc(length, sizeof *ring), states = calloc(length, sizeof *states);
    for (uint32_t i = 0; i < length; i++) {
        ring[i] = frame;
        ring[i].id = i, ring[i].image = calloc(1, frame.total_bytes);
    }
    double_rings++;
    return DC1394_SUCCESS;
}

dc1394error_t dc1394_capture_stop(dc1394camera_t *camera) {
    double_misuses += !double_handles || !double_rings;
    if (!double_rings) return DC1394_CAPTURE_IS_NOT_SET;
    for (uint32_t i = 0; i < length; i++) free(ring[i].image);
    free(ring), free(states);
    ring = NULL;
    hang_up();
    close(ends[0]);
    double_rings--, double_lent = 0;
    return DC1394_SUCCESS;
}

int dc1394_capture_get_fileno(dc1394camera_t *camera) { return ends[0]; }

dc1394error_t dc1394_capture_dequeue(dc1394camera_t *camera, dc1394capture_policy_t policy,
                                     dc1394video_frame_t **frame) {
    char byte;
    *frame = NULL;
    double_misuses += policy != DC1394_CAPTURE_POLICY_POLL; /* waiting here could not be interrupted */
    READING;
    if (read(ends[0], &byte, 1) != 1) return DC1394_SUCCESS;
    *frame = ring + taken++ % length;
    double_lent++;
    return states[(*frame)->id] == FAILED ? DC1394_FAILURE : DC1394_SUCCESS;
}

dc1394error_t dc1394_capture_enqueue(dc1394camera_t *camera, dc1394video_frame_t *frame) {
    READING;
    double_misuses += frame != ring + returned++ % length;
    memset(frame->image, 0xee, frame->total_bytes); /* spoils a frame that was not copied */
    double_lent--;
    return DC1394_SUCCESS;
}

dc1394bool_t dc1394_capture_is_frame_corrupt(dc1394camera_t *camera, dc1394video_frame_t *frame) {
    return states[frame->id] == CORRUPT;
}
