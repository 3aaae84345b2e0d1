export const RecordType = {
  beginRequest: 1,
  abortRequest: 2,
  endRequest: 3,
  params: 4,
  stdin: 5,
  stdout: 6,
  stderr: 7,
  data: 8,
  getValues: 9,
  getValuesResult: 10,
} as const;

/** A param is a name and its value. Strings are sent as UTF-8. */
export type Param = readonly [name: string, value: string | Uint8Array];

export interface FastCgiRecord {
  type: number;
  id: number;
  content: Buffer;
}

const HEADER_SIZE = 8;
const MAX_CONTENT = 0xffff;
const NOTHING = Buffer.alloc(0);

export function encodeRecord(type: number, id: number, content: Uint8Array = NOTHING): Buffer {
  const header = Buffer.from([1, type, 0, 0, 0, 0, 0, 0]);
  header.writeUInt16BE(id, 2);
  header.writeUInt16BE(content.length, 4);
  return Buffer.concat([header, content]);
}

/** Yields no record for empty `bytes`, since an empty record would end the stream. */
export function* encodeStream(type: number, id: number, bytes: Uint8Array): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += MAX_CONTENT) {
    yield encodeRecord(type, id, bytes.subarray(at, at + MAX_CONTENT));
  }
}

export function toBytes(value: string | Uint8Array): Uint8Array {
  if (typeof value === 'string') return Buffer.from(value);
  if (value instanceof Uint8Array) return value;
  throw new TypeError(`expected a string or a Uint8Array, not ${typeof value}`);
}

function encodeLength(length: number): Buffer {
  if (length < 0x80) return Buffer.of(length);
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(0x8000_0000 + length);
  return bytes;
}

export function encodePair([name, value]: Param): Buffer {
  const parts = [toBytes(name), toBytes(value)];
  return Buffer.concat([...parts.map((part) => encodeLength(part.length)), ...parts]);
}

/** Cuts between pairs wherever it can: php-fpm parses each record on its own. */
export function* encodeParams(id: number, params: readonly Param[]): Generator<Buffer> {
  let batch: Buffer[] = [];
  let size = 0;
  for (const pair of params.map(encodePair)) {
    if (size + pair.length > MAX_CONTENT) {
      yield* encodeStream(RecordType.params, id, Buffer.concat(batch));
      batch = [];
      size = 0;
    }
    batch.push(pair);
    size += pair.length;
  }
  yield* encodeStream(RecordType.params, id, Buffer.concat(batch));
  yield encodeRecord(RecordType.params, id);
}

export function decodePairs(content: Buffer): [string, string][] {
  let at = 0;
  const take = (size: number): Buffer => {
    if (at + size > content.length) throw new Error('a name-value pair is cut short');
    return content.subarray(at, (at += size));
  };
  const takeLength = (): number =>
    content.readUInt8(Math.min(at, content.length - 1)) < 0x80
      ? take(1).readUInt8()
      : take(4).readUInt32BE() - 0x8000_0000;

  const pairs: [string, string][] = [];
  while (at < content.length) {
    const [nameLength, valueLength] = [takeLength(), takeLength()];
    pairs.push([take(nameLength).toString(), take(valueLength).toString()]);
  }
  return pairs;
}

/** Reassembles records from bytes cut anywhere. */
export class RecordReader {
  #pending: Buffer = NOTHING;

  *read(chunk: Buffer): Generator<FastCgiRecord> {
    this.#pending = this.#pending.length > 0 ? Buffer.concat([this.#pending, chunk]) : chunk;
    while (this.#pending.length >= HEADER_SIZE) {
      const bytes = this.#pending;
      if (bytes[0] !== 1) {
        const isHttp = bytes.toString('latin1', 0, 5) === 'HTTP/';
        throw new Error(
          `the server speaks ${isHttp ? 'HTTP, not' : 'something else than'} FastCGI`,
        );
      }
      const contentEnd = HEADER_SIZE + bytes.readUInt16BE(4);
      const recordEnd = contentEnd + bytes.readUInt8(6);
      if (bytes.length < recordEnd) return;
      this.#pending = bytes.subarray(recordEnd);
      yield {
        type: bytes.readUInt8(1),
        id: bytes.readUInt16BE(2),
        content: bytes.subarray(HEADER_SIZE, contentEnd),
      };
    }
  }
}
