import { Server } from 'node:http';
import { Duplex } from 'node:stream';
import type { Violation } from '../../addon';
import { errorWithCode } from './socket';

function parseError(code: string, reason: string, rawPacket: Buffer): Error {
  const details = { reason, rawPacket, bytesParsed: 0 };
  return Object.assign(errorWithCode(code, `Parse Error: ${reason}`), details);
}

export const resetError = (): Error =>
  Object.assign(errorWithCode('ECONNRESET', 'read ECONNRESET'), { syscall: 'read' });

/** The client has ended its side in the middle of a body. */
export const cutError = (): Error => errorWithCode('HPE_INVALID_EOF_STATE', 'Parse Error');

/** Apps tell faults apart by llhttp's codes, so a server of Node's own is asked what it finds. */
function askNode(input: Buffer): Error | undefined {
  let found: Error | undefined;
  const stream = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  const server = new Server().on('clientError', (error) => (found ??= error));
  server.emit('connection', stream);
  stream.emit('data', input);
  if (!found) stream.emit('end');
  stream.destroy();
  return found;
}

/** This is the status with which a fault is answered if nobody listens for `clientError`. */
export function statusFor(violation: Violation): number {
  if (violation === 'readTimeout') return 408;
  return violation === 'badHttp' ? 400 : 431;
}

/** Makes the error that a server's `clientError` listeners get for what the addon has refused. */
export function clientErrorOf(violation: Violation, input: Buffer, isHeard: boolean): Error {
  if (violation === 'readTimeout')
    return errorWithCode('ERR_HTTP_REQUEST_TIMEOUT', 'Request timeout');
  if (violation !== 'badHttp') return parseError('HPE_HEADER_OVERFLOW', 'Header overflow', input);
  const explained = isHeard ? askNode(input) : undefined;
  return explained ?? parseError('HPE_STRICT', 'bladefcgi refuses this request', input);
}
