// The board, driven by board.py: one JSON request a line on standard input, and one answer to each.
// Its time passes only during a request.

import fs from 'node:fs';
import readline from 'node:readline';
import { setImmediate } from 'node:timers/promises';
import { Chip, POWER } from './chip.mjs';
import { Line } from './line.mjs';
import { Network } from './network.mjs';

const SLICE_NANOS = 2e6; // between two looks at the sockets

class Board {
  constructor(options) {
    this.options = options;
    this.rom = new Uint32Array(new Uint8Array(fs.readFileSync(options.rom)).buffer);
    this.flash = fs.readFileSync(options.flash);
    this.counts = { cycles: 0, erases: 0, lostBytes: 0, longestStep: 0, stack: 0 };
    this.line = new Line(options.baud, this.counts);
    Object.assign(this, { printed: [], transmitted: [], keys: [], resets: [], writesUntilCut: 0, startedAt: 0, seed: 1 });
    this.#boot(POWER);
  }

  get nanos() {
    return this.startedAt + this.chip.clock.nanos;
  }

  /** Park and Miller's generator, so that every run is the same. */
  random() {
    this.seed = (this.seed * 48271) % 2147483647;
    return this.seed / 2147483647;
  }

  randomBit() {
    return this.random() < 0.5 ? 1 : 0;
  }

  async answer({ seconds = 0, send = [], type = '', cutAtWrite, save, forget }) {
    for (const [due, text] of send) this.line.add(due * 1e9, Buffer.from(text, 'latin1'));
    this.keys = this.keys.concat([...Buffer.from(type, 'latin1')]);
    if (cutAtWrite === 0) this.chip.reset = POWER;
    this.writesUntilCut = cutAtWrite ?? this.writesUntilCut;
    if (forget) this.counts.longestStep = 0;
    const end = this.nanos + seconds * 1e9;
    while (this.nanos < end && !this.chip.reset) {
      this.chip.type(this.keys);
      this.chip.run(Math.min(SLICE_NANOS, end - this.nanos));
      await setImmediate();
    }
    if (this.chip.reset) this.#restart();
    if (save) fs.writeFileSync(save, this.flash);
    const [printed, transmitted] = [this.printed, this.transmitted].map((bytes) => Buffer.from(bytes.splice(0)).toString('latin1'));
    return { now: this.nanos / 1e9, printed, transmitted, resets: this.resets, unsent: this.line.chunks.length, ...this.counts };
  }

  #restart() {
    this.resets.push(this.chip.reset);
    this.startedAt = this.nanos;
    this.network.close();
    this.#boot(this.chip.reset);
  }

  #boot(reason) {
    this.chip = new Chip(this, reason);
    this.network = new Network(this.options.port);
    this.chip.connectCable(this.network);
    this.line.connect(this.chip, this.startedAt);
  }
}

const board = new Board(JSON.parse(process.argv[2]));
for await (const request of readline.createInterface({ input: process.stdin })) {
  process.stdout.write(JSON.stringify(await board.answer(JSON.parse(request))) + '\n');
}
process.exit();
