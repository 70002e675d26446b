/* Prints what the real headers say. test_firewire_library.py writes questions.inc from the Python bindings. */
#include <dc1394/dc1394.h>
#include <stddef.h>
#include <stdio.h>

#define ASK(expression) printf("%lld\n", (long long)(expression));
#define FIELD_SIZE(type, field) sizeof(((type *)0)->field)
#define HAS_TYPE(function, type) __builtin_types_compatible_p(__typeof__(function), type)

int main(void) {
#include "questions.inc"
    return 0;
}
