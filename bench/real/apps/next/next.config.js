import { join } from 'node:path';

// Next.js advises leaving compression to the web server, if there is one.
export default { compress: false, outputFileTracingRoot: join(import.meta.dirname, '../..') };
