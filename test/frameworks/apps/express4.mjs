import express from 'express4';
import { buildApp } from './express-routes.mjs';

export default buildApp(express);
