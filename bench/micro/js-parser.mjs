// @ts-check
// The plain JavaScript that the addon's parser is measured beside. It may assume what the addon may
// not: that no record is cut, and that a request's params fit one record.

const [PARAMS, STDIN] = [4, 5];

/** @param {Buffer} bytes @param {number} at @param {number} end @param {boolean} makeStrings */
function parseParams(bytes, at, end, makeStrings) {
  /** @type {Record<string, string>} */
  const params = {};
  const readLength = () => {
    const first = bytes[at] ?? 0;
    if (first < 128) return (at++, first);
    at += 4;
    return bytes.readUInt32BE(at - 4) & 0x7fffffff;
  };
  while (at < end) {
    const [nameLength, valueLength] = [readLength(), readLength()];
    const value = at + nameLength;
    if (value + valueLength > end) throw new Error('a param runs past its record');
    if (makeStrings)
      params[bytes.toString('latin1', at, value)] = bytes.toString(
        'latin1',
        value,
        value + valueLength,
      );
    at = value + valueLength;
  }
  return params;
}

/** How many whole requests `bytes` holds. @param {Buffer} bytes @param {boolean} makeStrings */
export function parseRequests(bytes, makeStrings) {
  let requests = 0;
  for (let at = 0; at < bytes.length;) {
    if (bytes[at] !== 1) throw new Error('not FastCGI 1');
    const length = bytes.readUInt16BE(at + 4);
    if (bytes[at + 1] === PARAMS) parseParams(bytes, at + 8, at + 8 + length, makeStrings);
    else if (bytes[at + 1] === STDIN && length === 0) requests++;
    at += 8 + length + (bytes[at + 6] ?? 0);
  }
  return requests;
}
