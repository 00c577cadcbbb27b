// A Pico W without its radio: the same flash layout, lwIP and mbedTLS.
#define MICROPY_HW_BOARD_NAME "Emulated Pico"
#define MICROPY_HW_FLASH_STORAGE_BYTES (848 * 1024)
#define MICROPY_PY_NETWORK 1
#define MICROPY_PY_NETWORK_HOSTNAME_DEFAULT "rig"
