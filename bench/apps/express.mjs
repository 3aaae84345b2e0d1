import express from 'express';
import { HELLO } from './workloads.mjs';

export default express().get('/', (req, res) => res.type('text').send(HELLO));
