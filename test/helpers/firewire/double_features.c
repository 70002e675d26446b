/* Features. As in a camera, a write has no effect while the feature is off, automatic or in the other unit. */
#include "double.h"
#include <string.h>

dc1394feature_info_t double_features[DC1394_FEATURE_NUM];

#define AT(id) (double_features + (id) - DC1394_FEATURE_MIN)
#define FEATURE(name) AT(DC1394_FEATURE_##name)

static void add(dc1394feature_t id, uint32_t modes, uint32_t max, float abs_min, float abs_max) {
    *AT(id) = (dc1394feature_info_t){
        .id = id, .available = 1, .is_on = 1, .max = max, .value = max / 2,
        .modes = {modes, {DC1394_FEATURE_MODE_MANUAL, DC1394_FEATURE_MODE_AUTO, DC1394_FEATURE_MODE_ONE_PUSH_AUTO}},
        .current_mode = modes > 1 ? DC1394_FEATURE_MODE_AUTO : DC1394_FEATURE_MODE_MANUAL,
        .absolute_capable = abs_max > 0, .abs_min = abs_min, .abs_max = abs_max, .abs_value = abs_min};
}

void reset_features(void) {
    memset(double_features, 0, sizeof double_features);
    add(DC1394_FEATURE_EXPOSURE, 1, 255, 0, 0);
    add(DC1394_FEATURE_WHITE_BALANCE, 3, 1023, 2500, 8000);
    add(DC1394_FEATURE_GAMMA, 1, 10, 0, 0);
    add(DC1394_FEATURE_SHUTTER, 2, 4095, 1e-5f, 1 / 15.0f);
    add(DC1394_FEATURE_GAIN, 2, 680, 0, 0);
    add(DC1394_FEATURE_IRIS, 0, 100, 0, 0);
    add(DC1394_FEATURE_TEMPERATURE, 1, 4095, 0, 0);
    add(DC1394_FEATURE_TRIGGER, 0, 0, 0, 0);
    add(DC1394_FEATURE_WHITE_SHADING, 1, 255, 0, 0);
    add(DC1394_FEATURE_FRAME_RATE, 2, 4095, 1, 50);
    FEATURE(GAMMA)->on_off_capable = FEATURE(TRIGGER)->on_off_capable = 1;
    FEATURE(GAMMA)->is_on = FEATURE(TRIGGER)->is_on = 0;
}

dc1394error_t dc1394_feature_get(dc1394camera_t *camera, dc1394feature_info_t *feature) {
    READING;
    dc1394feature_t id = feature->id;
    if (id == (dc1394feature_t)double_faulty_feature) return DC1394_FAILURE;
    FEATURE(SHUTTER)->absolute_capable = double_absolute_shutter;
    FEATURE(FRAME_RATE)->available = double_has_frame_rate;
    *feature = *AT(id);
    feature->id = id;
    /* Two quirks of the real function. */
    feature->R_value = AT(id)->B_value, feature->B_value = AT(id)->R_value;
    feature->target_value <<= 12;
    return DC1394_SUCCESS;
}

#define SWITCH(name, type, field) \
    dc1394error_t dc1394_feature_##name(dc1394camera_t *camera, dc1394feature_t id, type value) { \
        WRITING; \
        AT(id)->field = value; \
        return DC1394_SUCCESS; \
    }

SWITCH(set_power, dc1394switch_t, is_on)
SWITCH(set_absolute_control, dc1394switch_t, abs_control)

dc1394error_t dc1394_feature_set_mode(dc1394camera_t *camera, dc1394feature_t id, dc1394feature_mode_t mode) {
    WRITING;
    dc1394feature_info_t *f = AT(id);
    if (mode != DC1394_FEATURE_MODE_MANUAL && f->abs_control) return DC1394_SUCCESS;
    if (mode != DC1394_FEATURE_MODE_ONE_PUSH_AUTO) f->current_mode = mode;
    else if (f->current_mode == DC1394_FEATURE_MODE_MANUAL) f->RV_value = 555, f->BU_value = 444;
    return DC1394_SUCCESS;
}

#define STORE(id, absolute, assignments) \
    WRITING; \
    dc1394feature_info_t *f = AT(id); \
    if (double_refuses_values) return DC1394_FAILURE; \
    if (f->is_on && f->current_mode == DC1394_FEATURE_MODE_MANUAL && f->abs_control == absolute) assignments; \
    return DC1394_SUCCESS

dc1394error_t dc1394_feature_set_value(dc1394camera_t *camera, dc1394feature_t id, uint32_t value) {
    STORE(id, 0, f->value = value);
}

dc1394error_t dc1394_feature_set_absolute_value(dc1394camera_t *camera, dc1394feature_t id, float value) {
    if (id == DC1394_FEATURE_SHUTTER) value = (int)(value * 1e5 + 0.5) / 1e5; /* in steps of 10 microseconds */
    STORE(id, 1, f->abs_value = value);
}

dc1394error_t dc1394_feature_whitebalance_set_value(dc1394camera_t *camera, uint32_t blue, uint32_t red) {
    STORE(DC1394_FEATURE_WHITE_BALANCE, 0, (f->BU_value = blue, f->RV_value = red));
}

dc1394error_t dc1394_feature_whiteshading_set_value(dc1394camera_t *camera, uint32_t r, uint32_t g, uint32_t b) {
    STORE(DC1394_FEATURE_WHITE_SHADING, 0, (f->R_value = r, f->G_value = g, f->B_value = b));
}

dc1394error_t dc1394_feature_temperature_set_value(dc1394camera_t *camera, uint32_t target) {
    STORE(DC1394_FEATURE_TEMPERATURE, 0, f->target_value = target);
}

dc1394error_t dc1394_feature_whiteshading_get_value(dc1394camera_t *camera, uint32_t *r, uint32_t *g, uint32_t *b) {
    READING;
    *r = FEATURE(WHITE_SHADING)->R_value, *g = FEATURE(WHITE_SHADING)->G_value, *b = FEATURE(WHITE_SHADING)->B_value;
    return DC1394_SUCCESS;
}

dc1394error_t dc1394_feature_temperature_get_value(dc1394camera_t *camera, uint32_t *target, uint32_t *actual) {
    READING;
    *target = FEATURE(TEMPERATURE)->target_value, *actual = FEATURE(TEMPERATURE)->value;
    return DC1394_SUCCESS;
}
