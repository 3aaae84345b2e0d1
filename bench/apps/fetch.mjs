import { HELLO } from './workloads.mjs';

export default { fetch: () => new Response(HELLO) };
