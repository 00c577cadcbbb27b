// The module `cable`, in place of a radio: a network interface whose IP packets go to the emulator's network.mjs.

#include "lwip/ip.h"
#include "lwip/netif.h"
#include "py/runtime.h"
#include "shared/runtime/softtimer.h"

#define LARGEST_PACKET 1500
#define POLL_MS 5

typedef struct {
    uint8_t *buffer;  // where the packets of both directions lie
    uint32_t send;    // write the length of the packet in the buffer
    uint32_t receive; // reading it puts the next packet into the buffer, and gives its length or 0
} registers_t;

#define CABLE ((volatile registers_t *)0x40070000) // no peripheral of the real chip is there

static struct netif interface;
static soft_timer_entry_t timer;
static uint8_t packet[LARGEST_PACKET];

static err_t send_packet(struct netif *from, struct pbuf *data, const ip4_addr_t *to) {
    CABLE->send = pbuf_copy_partial(data, packet, sizeof packet, 0);
    return ERR_OK;
}

static void receive_packets(soft_timer_entry_t *entry) {
    for (uint32_t length = CABLE->receive; length; length = CABLE->receive) {
        struct pbuf *data = pbuf_alloc(PBUF_RAW, length, PBUF_POOL);
        if (data && (pbuf_take(data, packet, length) != ERR_OK || interface.input(data, &interface) != ERR_OK)) {
            pbuf_free(data);
        }
    }
}

static err_t describe(struct netif *added) {
    added->name[0] = 'c';
    added->name[1] = '0';
    added->output = send_packet;
    added->mtu = LARGEST_PACKET;
    return ERR_OK;
}

// Call it once after each reset, soft or hard.
static mp_obj_t plug(void) {
    if (!interface.output) {
        ip4_addr_t own, mask, gateway;
        IP4_ADDR(&own, 127, 0, 0, 2);
        IP4_ADDR(&mask, 255, 255, 255, 0);
        IP4_ADDR(&gateway, 127, 0, 0, 1);
        CABLE->buffer = packet;
        netif_add(&interface, &own, &mask, &gateway, NULL, describe, ip_input);
        netif_set_default(&interface);
        netif_set_up(&interface);
        netif_set_link_up(&interface);
    }
    soft_timer_static_init(&timer, SOFT_TIMER_MODE_PERIODIC, POLL_MS, receive_packets);
    // So that a soft reset drops it. A second timer that outlasts one hangs MicroPython 1.25.
    timer.flags |= SOFT_TIMER_FLAG_GC_ALLOCATED;
    soft_timer_insert(&timer, POLL_MS);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_0(plug_function, plug);

static const mp_rom_map_elem_t members[] = {{MP_ROM_QSTR(MP_QSTR_plug), MP_ROM_PTR(&plug_function)}};
static MP_DEFINE_CONST_DICT(cable_globals, members);
const mp_obj_module_t cable_module = {.base = {&mp_type_module}, .globals = (mp_obj_dict_t *)&cable_globals};
MP_REGISTER_MODULE(MP_QSTR_cable, cable_module);
