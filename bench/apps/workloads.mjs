// What every server is asked to do, shared by the Node apps and by the checks of their replies.

export const HELLO = 'Hello, world!';

/** @type {Map<number, Buffer>} */
const blobs = new Map();

/** Made once for each size. @param {number} size A multiple of 16. */
export function blob(size) {
  const bytes = blobs.get(size) ?? Buffer.alloc(size, '0123456789abcdef');
  blobs.set(size, bytes);
  return bytes;
}

/** @param {string} order JSON. */
export function summarize(order) {
  /** @type {{ items: { price: number }[] }} */
  const { items } = JSON.parse(order);
  const total = items.reduce((sum, { price }) => sum + price, 0);
  return JSON.stringify({ count: items.length, total });
}

/** @param {number} milliseconds */
export function spin(milliseconds) {
  const end = performance.now() + milliseconds;
  while (performance.now() < end);
  return HELLO;
}

/** @param {import('node:stream').Readable} stream @returns {Promise<string>} */
export function countBytes(stream) {
  return new Promise((resolve, reject) => {
    let size = 0;
    stream.on('data', (chunk) => (size += chunk.length));
    stream.on('error', reject).on('end', () => resolve(String(size)));
  });
}
