export type { Body, Reply, SendOptions } from './call';
export { Client, type ClientOptions } from './client';
export type { Param } from './records';
export type { RequestOptions } from './request-params';
