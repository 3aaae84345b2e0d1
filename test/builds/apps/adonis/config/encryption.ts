import { defineConfig, drivers } from '@adonisjs/core/encryption';

const gcm = drivers.aes256gcm({ id: 'gcm', keys: ['k'.repeat(32)] });

export default defineConfig({ default: 'gcm', list: { gcm } });
