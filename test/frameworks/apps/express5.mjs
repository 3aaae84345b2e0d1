import express from 'express';
import { buildApp } from './express-routes.mjs';

export default buildApp(express);
