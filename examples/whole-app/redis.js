import { Redis } from 'ioredis';

// A BullMQ worker needs a connection whose commands wait for as long as Redis is away.
export const connect = () => new Redis(process.env.REDIS_URL, { maxRetriesPerRequest: null });
