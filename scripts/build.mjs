// @ts-check
// Installs and builds whatever the command needs and lacks. With --library, only the TypeScript.
import { main } from './lib/main.mjs';
import { buildLibrary, setUp } from './lib/setup.mjs';

await main(process.argv.includes('--library') ? buildLibrary : setUp);
