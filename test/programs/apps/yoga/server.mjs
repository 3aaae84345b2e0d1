import { createServer } from 'node:http';
import yoga from './yoga.mjs';

createServer(yoga).listen(4000);
