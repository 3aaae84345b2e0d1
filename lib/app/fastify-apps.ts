import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { FastifyApp } from './app-kinds';

const CHANNEL = 'fastify.initialization';

/** Collects the Fastify apps that start-up makes, as nothing leads from a server to their hooks. */
export class FastifyApps {
  readonly #apps: FastifyApp[] = [];
  readonly #note = (message: unknown): void => {
    this.#apps.push((message as { fastify: FastifyApp }).fastify);
  };

  constructor() {
    subscribe(CHANNEL, this.#note);
  }

  endStartUp(): FastifyApp[] {
    unsubscribe(CHANNEL, this.#note);
    return this.#apps;
  }
}
