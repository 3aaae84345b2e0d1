import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { NodeSDK } from '@opentelemetry/sdk-node';

// The OTEL_ variables choose the exporters.
const sdk = new NodeSDK({ instrumentations: [new HttpInstrumentation()] });
sdk.start();

// The handler returns no promise, so the worker cannot learn from it when the flush is over.
process.on('SIGTERM', () => {
  sdk
    .shutdown()
    .catch(console.error)
    .finally(() => process.exit(0));
});
