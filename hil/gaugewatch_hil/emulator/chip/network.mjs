// The far end of the board's TCP (RFC 9293). It leads to one port on loopback; every other packet is dropped or reset.
// Nothing is lost on this cable, so nothing is sent twice.

import net from 'node:net';

const FIN = 1, SYN = 2, RST = 4, ACK = 16, TCP = 6;
const HEADER = 20; // bytes, of IP and of TCP
const LOOPBACK = 0x7f000001, BOARD = 0x7f000002;
const SEGMENT = 536;
const MOST_IN_FLIGHT = 2 * SEGMENT; // lwIP has few buffers to receive into

function checksum(bytes, sum = 0) {
  for (let i = 0; i < bytes.length; i += 2) sum += (bytes[i] << 8) | (bytes[i + 1] ?? 0);
  return 65535 - (sum % 65535 || 65535);
}

class Connection {
  constructor(toBoard, boardPort, port, expected) {
    Object.assign(this, { toBoard, boardPort, port, expected });
    this.next = this.acknowledged = this.window = 0;
    this.unsent = Buffer.alloc(0);
  }

  dial() {
    this.socket = net.connect(this.port, '127.0.0.1', () => this.send(SYN)).setNoDelay();
    this.socket.on('error', () => this.send(RST));
    this.socket.on('data', (data) => this.#forward(data));
    this.socket.on('end', () => {
      this.ending = true;
      this.#forward();
    });
  }

  receive(segment) {
    const data = segment.subarray(4 * (segment[12] >> 4)), ends = segment[13] & FIN;
    this.acknowledged = segment.readUInt32BE(8);
    this.window = segment.readUInt16BE(14);
    if (segment.readUInt32BE(4) === this.expected >>> 0) {
      this.expected += data.length + ends;
      if (data.length && this.socket.writable) this.socket.write(data);
      if (ends) this.socket.end();
    }
    if (data.length || ends) this.send(0);
    this.#forward();
  }

  send(flags, data = Buffer.alloc(0)) {
    const packet = Buffer.concat([Buffer.alloc(2 * HEADER), data]), segment = packet.subarray(HEADER);
    packet.set([0x45, 0, packet.length >> 8, packet.length, 0, 0, 0, 0, 64, TCP]);
    packet.writeUInt32BE(LOOPBACK, 12);
    packet.writeUInt32BE(BOARD, 16);
    packet.writeUInt16BE(checksum(packet.subarray(0, HEADER)), 10);
    segment.writeUInt16BE(this.port, 0);
    segment.writeUInt16BE(this.boardPort, 2);
    segment.writeUInt32BE(this.next, 4);
    segment.writeUInt32BE(this.expected >>> 0, 8);
    segment.set([(HEADER / 4) << 4, flags | ACK, 0x20, 0], 12); // with a window of 8 KiB
    segment.writeUInt16BE(checksum(packet.subarray(12), TCP + segment.length), 16);
    this.next += data.length + (flags & (SYN | FIN) ? 1 : 0);
    this.toBoard.push(packet);
  }

  #forward(more = Buffer.alloc(0)) {
    this.unsent = Buffer.concat([this.unsent, more]);
    while (this.unsent.length) {
      const data = this.unsent.subarray(0, SEGMENT);
      if (this.next - this.acknowledged + data.length > Math.min(this.window, MOST_IN_FLIGHT)) return;
      this.send(0, data);
      this.unsent = this.unsent.subarray(SEGMENT);
    }
    if (this.ending) this.send(FIN);
    this.ending = false;
  }
}

export class Network {
  constructor(port) {
    this.port = port;
    this.toBoard = [];
    this.connections = new Map(); // by the board's port
  }

  fromBoard(packet) {
    if (packet[9] !== TCP || packet.readUInt32BE(16) !== LOOPBACK) return;
    const segment = packet.subarray(HEADER), boardPort = segment.readUInt16BE(0), flags = segment[13];
    const known = this.connections.get(boardPort);
    if (flags & RST) {
      known?.socket.destroy();
      this.connections.delete(boardPort);
    } else if (!(flags & SYN)) {
      known?.receive(segment);
    } else if (!known) {
      const connection = new Connection(this.toBoard, boardPort, segment.readUInt16BE(2), segment.readUInt32BE(4) + 1);
      if (connection.port !== this.port) return connection.send(RST);
      this.connections.set(boardPort, connection);
      connection.dial();
    }
  }

  close() {
    for (const connection of this.connections.values()) connection.socket.destroy();
  }
}
