/* The bus, its cameras and their video modes. */
#include "double.h"
#include <dlfcn.h>
#include <stdlib.h>

#define DEFINE(name, value) int double_##name = value;
VARIABLES(DEFINE)

void double_unplug(void);
static const uint64_t guids[] = {0x0030531234567890, 0x00b09d0100a01234};

void double_reset(void) {
#define RESET(name, value) double_##name = value;
    VARIABLES(RESET)
    reset_features();
}

int answers(void) {
    if (++double_calls == double_unplug_at) double_unplug();
    return double_plugged && double_calls != double_fail_at;
}

dc1394_t *dc1394_new(void) {
    double_contexts++;
    return malloc(1);
}

void dc1394_free(dc1394_t *context) {
    double_contexts--;
    free(context);
}

dc1394error_t dc1394_camera_enumerate(dc1394_t *context, dc1394camera_list_t **out) {
    READING;
    dc1394camera_list_t *list = *out = calloc(1, sizeof *list);
    list->num = double_cameras;
    list->ids = list->num ? calloc(list->num, sizeof *list->ids) : NULL;
    for (uint32_t i = 0; i < list->num; i++) list->ids[i].guid = guids[list->num - 1 - i];
    double_lists++;
    return DC1394_SUCCESS;
}

void dc1394_camera_free_list(dc1394camera_list_t *list) {
    double_lists--;
    free(list->ids);
    free(list);
}

dc1394camera_t *dc1394_camera_new(dc1394_t *context, uint64_t guid) {
    if (!answers()) return NULL;
    dc1394camera_t *camera = malloc(sizeof *camera);
    *camera = (dc1394camera_t){.guid = guid, .vendor = "Acme", .model = "Omni 1", .bmode_capable = double_has_1394b};
    double_handles++;
    return camera;
}

void dc1394_camera_free(dc1394camera_t *camera) {
    double_misuses += double_contexts < 1;
    double_handles--;
    free(camera);
}

dc1394error_t dc1394_video_get_supported_modes(dc1394camera_t *camera, dc1394video_modes_t *modes) {
    READING;
    *modes = (dc1394video_modes_t){3, {DC1394_VIDEO_MODE_640x480_MONO8, DC1394_VIDEO_MODE_640x480_MONO16,
                                       DC1394_VIDEO_MODE_EXIF}};
    if (double_has_fixed_colour) {
        modes->modes[modes->num++] = DC1394_VIDEO_MODE_160x120_YUV444;
        modes->modes[modes->num++] = DC1394_VIDEO_MODE_640x480_YUV411;
        modes->modes[modes->num++] = DC1394_VIDEO_MODE_640x480_YUV422;
        modes->modes[modes->num++] = DC1394_VIDEO_MODE_640x480_RGB8;
    }
    if (double_format7_codings) {
        modes->modes[modes->num++] = DC1394_VIDEO_MODE_FORMAT7_0;
        modes->modes[modes->num++] = DC1394_VIDEO_MODE_FORMAT7_1;
    }
    return DC1394_SUCCESS;
}

dc1394error_t dc1394_video_get_supported_framerates(dc1394camera_t *camera, dc1394video_mode_t mode,
                                                    dc1394framerates_t *rates) {
    READING;
    *rates = (dc1394framerates_t){3 + double_has_1394b, {DC1394_FRAMERATE_7_5, DC1394_FRAMERATE_15,
                                                         DC1394_FRAMERATE_30, DC1394_FRAMERATE_60}};
    return DC1394_SUCCESS;
}

#define SETTER(function, type, variable) \
    dc1394error_t function(dc1394camera_t *camera, type value) { \
        WRITING; \
        double_misuses += double_transmitting; \
        variable = value; \
        return DC1394_SUCCESS; \
    }
#define GETTER(function, type, variable) \
    dc1394error_t function(dc1394camera_t *camera, type *value) { \
        READING; \
        *value = variable; \
        return DC1394_SUCCESS; \
    }

SETTER(dc1394_video_set_mode, dc1394video_mode_t, double_mode)
SETTER(dc1394_video_set_framerate, dc1394framerate_t, double_rate)
SETTER(dc1394_video_set_operation_mode, dc1394operation_mode_t, double_operation)
GETTER(dc1394_video_get_framerate, dc1394framerate_t, double_rate)
GETTER(dc1394_video_get_iso_speed, dc1394speed_t, double_speed)
GETTER(dc1394_video_get_transmission, dc1394switch_t, double_transmitting)

dc1394error_t dc1394_video_set_iso_speed(dc1394camera_t *camera, dc1394speed_t speed) {
    WRITING;
    if (speed > DC1394_ISO_SPEED_400 && double_operation != DC1394_OPERATION_MODE_1394B)
        return DC1394_INVALID_ISO_SPEED;
    double_speed = speed;
    return DC1394_SUCCESS;
}

/* The real library answers for fixed modes from its tables, and asks the camera about Format7. */
#define REAL(function) ((__typeof__(function) *)real(#function))
static void *real(const char *name) {
    void *library = dlopen("libdc1394.so.25", RTLD_NOW), *function = dlsym(library, name);
    dlclose(library);
    return function;
}

dc1394error_t dc1394_get_image_size_from_video_mode(dc1394camera_t *camera, dc1394video_mode_t mode, uint32_t *width,
                                                    uint32_t *height) {
    if (!dc1394_is_video_mode_scalable(mode))
        return REAL(dc1394_get_image_size_from_video_mode)(camera, mode, width, height);
    *width = double_width, *height = double_height;
    return DC1394_SUCCESS;
}

#define FORMAT7(name, ...) \
    dc1394error_t dc1394_format7_##name(dc1394camera_t *camera, dc1394video_mode_t mode, __VA_ARGS__)
#define FORMAT7_PAIR(name, first, second) \
    FORMAT7(name, uint32_t *a, uint32_t *b) { \
        READING; \
        *a = first, *b = second; \
        return DC1394_SUCCESS; \
    }
#define BINNING (mode == DC1394_VIDEO_MODE_FORMAT7_0 ? 1 : 2)

FORMAT7_PAIR(get_max_image_size, 1280 / BINNING, 960 / BINNING)
FORMAT7_PAIR(get_unit_size, 8, 2)
FORMAT7_PAIR(get_unit_position, double_position_step, double_position_step)
FORMAT7_PAIR(get_packet_parameters, 8, 8192)

FORMAT7(get_color_codings, dc1394color_codings_t *codings) {
    READING;
    codings->num = 0;
    for (int i = 0; i < DC1394_COLOR_CODING_NUM; i++)
        if (double_format7_codings >> i & 1) codings->codings[codings->num++] = DC1394_COLOR_CODING_MIN + i;
    return DC1394_SUCCESS;
}

FORMAT7(get_color_filter, dc1394color_filter_t *filter) {
    READING;
    if (!double_filter) return DC1394_FUNCTION_NOT_SUPPORTED;
    *filter = double_filter;
    return DC1394_SUCCESS;
}

FORMAT7(get_packets_per_frame, uint32_t *packets) {
    READING;
    uint32_t bits;
    dc1394_get_color_coding_bit_size(double_coding, &bits);
    *packets = (double_width * double_height * bits / 8 + double_packet - 1) / double_packet;
    return DC1394_SUCCESS;
}

FORMAT7(set_packet_size, uint32_t bytes) {
    WRITING;
    if (!bytes || bytes % 8 || bytes > 1024u << double_speed) return DC1394_FORMAT7_ERROR_FLAG_2;
    double_packet = bytes;
    return DC1394_SUCCESS;
}

FORMAT7(set_roi, dc1394color_coding_t coding, int32_t packet, int32_t left, int32_t top, int32_t width,
        int32_t height) {
    WRITING;
    if (double_refuses_region || width % 8 || height % 2 || left + width > 1280 / BINNING ||
        top + height > 960 / BINNING)
        return DC1394_FORMAT7_ERROR_FLAG_1;
    double_coding = coding, double_packet = packet == DC1394_USE_MAX_AVAIL ? 8192 : packet;
    double_left = left, double_top = top, double_width = width, double_height = height;
    return DC1394_SUCCESS;
}
