// The instrument's side of UART 1. It sends at the baud rate whether or not the board keeps up.

export class Line {
  constructor(baud, counts) {
    this.nanosAByte = 1e10 / baud;
    this.counts = counts;
    this.chunks = []; // each with the board's time from which it is due
    this.sent = 0; // bytes of the first one
  }

  /** `startedAt` is the board's time at this chip's reset. */
  connect(chip, startedAt) {
    this.chip = chip;
    this.startedAt = startedAt;
    this.alarm = chip.clock.createAlarm(() => this.#sendByte());
    this.#schedule();
  }

  add(due, bytes) {
    this.chunks.push({ due, bytes });
    if (this.chunks.length === 1) this.#schedule();
  }

  #schedule() {
    if (!this.chunks.length) return;
    this.alarm.schedule(Math.max(this.nanosAByte, this.chunks[0].due - this.startedAt - this.chip.clock.nanos));
  }

  #sendByte() {
    const { uart } = this.chip, { bytes } = this.chunks[0];
    if (uart.enabled && uart.rxFIFO.full) this.counts.lostBytes++;
    else if (uart.enabled) uart.feedByte(bytes[this.sent]);
    if (++this.sent === bytes.length) {
      this.chunks.shift();
      this.sent = 0;
    }
    this.#schedule();
  }
}
