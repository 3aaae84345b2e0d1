// Serves a fetch app with Bun: bun serve-bun.mjs APP [SOCKET]
const [path, unix] = process.argv.slice(2);
const { default: app } = await import(path);
const where = unix ? { unix } : { hostname: '127.0.0.1', port: 0 };
const options = { ...where, development: false, idleTimeout: 0 };
const { port } = globalThis.Bun.serve({ ...options, fetch: app.fetch });
console.log(`ready on ${unix ?? `127.0.0.1:${port}`}`);
