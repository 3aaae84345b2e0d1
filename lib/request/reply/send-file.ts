import type { Exchange } from '../exchange';
import { late } from '../late-modules';
import type { FileBody } from './file';
import type { Head } from './head';

/** Sends a file as the body. It never rejects, but fails the reply instead. */
export async function sendFile(exchange: Exchange, head: Head, body: FileBody): Promise<void> {
  try {
    const { deliverFile } = late.deliverFile();
    await deliverFile(exchange, head, body);
  } catch (error) {
    exchange.reply.fail(error);
  }
}
