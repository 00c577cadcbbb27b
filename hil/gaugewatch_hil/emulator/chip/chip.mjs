// One RP2040 from a reset to the next: rp2040js, with what it lacks.

import { createRequire } from 'node:module';
import { RP2040, USBCDC } from 'rp2040js';

const thumb = createRequire(import.meta.url)('./thumb.node');

export const POWER = 'power', WATCHDOG = 'watchdog', SOFTWARE = 'software';
const REASON_BITS = { [POWER]: 0, [WATCHDOG]: 1, [SOFTWARE]: 2 };
const NANOS_A_CYCLE = 8;
const FLASH_START = 0x10000000, RAM_START = 0x20000000, STACK_TOP = 0x20042000;
const WATCHDOG_BLOCK = 0x40058, RING_OSCILLATOR = 0x40060, CABLE = 0x40070;
// The places in thumb.c's shared_t.
const N = 0, Z = 1, C = 2, V = 3, MASKED = 4, EVENT = 5, INTERRUPT_WAITS = 6, DECLINED = 7, LOWEST_SP = 8, MISS_CYCLES = 9;

// The typical times of a W25Q16JV.
const SECTOR = 4096, ERASE_NANOS = 45e6, PAGE = 256, PROGRAM_NANOS = 0.4e6;
// rp2040js cannot write to flash, so these functions of the ROM become a breakpoint and a return.
const FLASH_CALLS = ['IF', 'EX', 'RE', 'RP', 'FC', 'CX'], FIRST_TRAP = 0x10;

function trapFlashCalls(rom) {
  const halfwords = new Uint16Array(rom.buffer);
  for (let entry = halfwords[0x14 / 2] / 2; halfwords[entry]; entry += 2) {
    const call = FLASH_CALLS.indexOf(String.fromCharCode(halfwords[entry] & 255, halfwords[entry] >> 8));
    if (call >= 0) halfwords.set([0xbe00 + FIRST_TRAP + call, 0x4770], halfwords[entry + 1] >> 1);
  }
}

export class Chip {
  /** `board` has what outlasts a reset: rom, flash, counts, options and writesUntilCut. */
  constructor(board, reason) {
    this.board = board;
    this.reset = null; // its reason, once the chip has stopped
    this.mcu = new RP2040();
    this.mcu.loadBootrom(board.rom);
    trapFlashCalls(this.mcu.bootrom);
    this.mcu.flash.set(board.flash);
    board.flash = this.mcu.flash.subarray(0, board.flash.length);
    this.clock = this.mcu.clock;
    this.mcu.onBreak = (code) => this.#trapped(code);
    this.mcu.logger = {
      debug() {},
      warn() {},
      info: (_, text) => (this.mcu.core.eventRegistered ||= text === 'SEV'),
      error: (_, text) => console.error(text),
    };
    this.#connectWatchdog(reason);
    this.#connectUart();
    this.#connectUsb();
    this.mcu.peripherals[RING_OSCILLATOR].readUint32 = (offset) => (offset === 0x1c ? board.randomBit() : 0xffffffff);
    this.shared = new Uint32Array(thumb.sharedWords);
    // Node moves small arrays about until their buffer has been asked for.
    void this.mcu.core.registers.buffer;
    thumb.attach(this.mcu.core.registers, this.mcu.bootrom, this.mcu.sram, this.mcu.flash, this.shared);
    if (!board.options.cacheMisses) this.shared[MISS_CYCLES] = 0;
    this.shared[LOWEST_SP] = STACK_TOP;
    this.mcu.core.PC = FLASH_START;
  }

  /** The other end of firmware/cable.c. */
  connectCable(network) {
    let buffer = 0;
    this.mcu.peripherals[CABLE] = {
      readUint32: () => {
        const packet = network.toBoard.shift() ?? [];
        this.mcu.sram.set(packet, buffer);
        return packet.length;
      },
      writeUint32Atomic: (offset, value) => {
        if (offset === 0) buffer = value - RAM_START;
        else network.fromBoard(Buffer.from(this.mcu.sram.slice(buffer, buffer + value)));
      },
    };
  }

  /** Runs for so many nanoseconds, or until a reset. */
  run(nanos) {
    const { core, clock } = this.mcu, { counts, options } = this.board, end = clock.nanos + nanos;
    while (clock.nanos < end && !this.reset) {
      const calm = Math.max(NANOS_A_CYCLE, Math.min(end - clock.nanos, clock.nextAlarm ? clock.nanosToNextAlarm : nanos));
      if (core.waiting) {
        clock.tick(calm);
        continue;
      }
      const cycles = options.plain ? core.executeInstruction() : this.#runQuickly(Math.ceil(calm / NANOS_A_CYCLE));
      counts.cycles += cycles;
      clock.tick(cycles * NANOS_A_CYCLE);
    }
    counts.stack = Math.max(counts.stack, STACK_TOP - this.shared[LOWEST_SP]);
  }

  #runQuickly(budget) {
    const { core } = this.mcu, { shared } = this;
    if (core.interruptsUpdated) core.checkForInterrupts();
    if (shared[DECLINED] && core.PC === this.declinedAt) {
      shared[DECLINED] = 0;
      return core.executeInstruction();
    }
    shared[N] = core.N, shared[Z] = core.Z, shared[C] = core.C, shared[V] = core.V, shared[MASKED] = core.PM;
    shared[EVENT] = core.eventRegistered;
    shared[INTERRUPT_WAITS] = !!(core.pendingInterrupts & core.enabledInterrupts) || core.pendingPendSV || core.pendingSystick;
    const cycles = thumb.run(budget);
    core.N = !!shared[N], core.Z = !!shared[Z], core.C = !!shared[C], core.V = !!shared[V], core.PM = !!shared[MASKED];
    core.eventRegistered = !!shared[EVENT];
    this.declinedAt = core.PC;
    return cycles;
  }

  #trapped(code) {
    const call = FLASH_CALLS[code - FIRST_TRAP], [offset, second, third] = this.mcu.core.registers;
    const { flash, counts } = this.board;
    if (!call) throw new Error(`the firmware stopped at breakpoint ${code}, at ${this.mcu.core.PC.toString(16)}`);
    if (call === 'RE') {
      flash.fill(255, offset, offset + this.#beforeTheCut(second));
      counts.erases += second / SECTOR;
      this.clock.tick((ERASE_NANOS * second) / SECTOR);
    } else if (call === 'RP') {
      const count = this.#beforeTheCut(third);
      for (let i = 0; i < count; i++) flash[offset + i] &= this.mcu.readUint8(second + i);
      this.clock.tick((PROGRAM_NANOS * third) / PAGE);
    }
  }

  /** How many bytes of an erase or a write get done: all, unless the power fails during this one. */
  #beforeTheCut(bytes) {
    if (--this.board.writesUntilCut !== 0) return bytes;
    this.reset = POWER;
    return Math.floor(bytes * this.board.random());
  }

  #connectWatchdog(reason) {
    const watchdog = this.mcu.peripherals[WATCHDOG_BLOCK], write = watchdog.writeUint32.bind(watchdog);
    const { counts } = this.board;
    let fedAt = 0;
    watchdog.reason = REASON_BITS[reason];
    watchdog.onWatchdogTrigger = () => {
      this.reset = watchdog.reason === REASON_BITS[WATCHDOG] ? WATCHDOG : SOFTWARE;
      watchdog.alarm.enable = false; // or it fires for ever
    };
    watchdog.writeUint32 = (offset, value) => {
      if (offset === 4) {
        counts.longestStep = Math.max(counts.longestStep, fedAt && (this.clock.nanos - fedAt) / 1e9);
        fedAt = this.clock.nanos;
      }
      write(offset, value);
    };
  }

  #connectUart() {
    const uart = (this.uart = this.mcu.uart[1]), TRANSMITTED = 1 << 5;
    // rp2040js raises the transmit interrupt again whenever it is cleared.
    uart.checkInterrupts = () => this.mcu.setInterrupt(uart.irq, !!(uart.interruptStatus & uart.interruptMask));
    uart.onByte = (byte) => {
      this.board.transmitted.push(byte);
      uart.interruptStatus |= TRANSMITTED;
      uart.checkInterrupts();
    };
  }

  #connectUsb() {
    const serial = new USBCDC(this.mcu.usbCtrl);
    let connected = false;
    serial.onDeviceConnected = () => (connected = true);
    serial.onSerialData = (bytes) => this.board.printed.push(...bytes);
    this.type = (keys) => {
      while (connected && keys.length && !serial.txFIFO.full) serial.sendSerialByte(keys.shift());
    };
  }
}
