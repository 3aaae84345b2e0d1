import 'reflect-metadata';
import { Ignitor } from '@adonisjs/core';

export const ignitor = new Ignitor(new URL('..', import.meta.url), {
  importer: (name) => import(name),
});
