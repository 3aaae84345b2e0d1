// Serves a fetch app with Bun: bun serve-bun.mjs APP
const { default: app } = await import(process.argv[2]);
const options = { hostname: '127.0.0.1', port: 0, development: false, idleTimeout: 0 };
const { port } = globalThis.Bun.serve({ ...options, fetch: app.fetch });
console.log(`ready on 127.0.0.1:${port}`);
