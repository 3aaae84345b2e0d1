import { IncomingMessage, ServerResponse } from 'node:http';
import {
  type AppServer,
  kIncomingMessage,
  kServerResponse,
  type Request,
  type Response,
} from './internals';

export interface MessageClasses {
  Request: new (socket: object | null) => Request;
  Response: new (req: Request, options: object) => Response;
  responseOptions: object;
}

/**
 * Express sets the prototype of every request and response, which can slow all later use of them.
 * This returns a class whose objects have that prototype from the start, so nothing changes.
 */
function bornWith(prototype: unknown, Class: unknown, NodeClass: Function): unknown {
  const helps = Class === NodeClass && prototype instanceof NodeClass;
  if (!helps) return Class;
  function Message(this: object, first: unknown, second: unknown): void {
    NodeClass.call(this, first, second);
  }
  // V8 sizes new objects by their constructor's ancestors. Without this they would be too small, and
  // so slow that Express would cost a fifth more CPU on Node 24 than with no such class.
  Object.setPrototypeOf(Message, NodeClass);
  Message.prototype = prototype;
  return Message;
}

/** Returns the classes that `server` would use itself: Node's, or those given to `createServer`. */
export function messageClasses(server: AppServer, highWaterMark: number): MessageClasses {
  const { rejectNonStandardBodyWrites } = server;
  const express = server.listeners('request')[0] as { request?: unknown; response?: unknown };
  return {
    Request: bornWith(express?.request, server[kIncomingMessage], IncomingMessage),
    Response: bornWith(express?.response, server[kServerResponse], ServerResponse),
    responseOptions: { highWaterMark, rejectNonStandardBodyWrites },
  } as MessageClasses;
}
