import { hostname } from 'node:os';

// Echoes the query and says who answered, so that one can watch the load move between hosts.
export default (env) => [
  200,
  { 'content-type': 'text/plain' },
  `${env.QUERY_STRING} ${hostname()}/${process.ppid}\n`,
];
