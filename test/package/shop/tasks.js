// The shop's migration, consumer and job.
const { execSync } = require('node:child_process');
const { existsSync, writeFileSync } = require('node:fs');

const tasks = {
  migrate() {
    if (existsSync('/srv/shop/locked')) return void setTimeout(tasks.migrate, 50);
    writeFileSync('migrated', '');
  },
  mail() {
    console.log('waiting for mail');
    setInterval(() => {}, 60_000);
  },
  report: () => console.log(`a report by ${execSync('whoami')}`.trim()),
};
tasks[process.argv[2]]();
