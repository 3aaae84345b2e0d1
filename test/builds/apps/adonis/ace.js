import '@poppinss/ts-exec';

const { ignitor } = await import('./bin/ignitor.js');
await ignitor.ace().handle(process.argv.slice(2));
