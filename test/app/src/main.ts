import { job } from './job.js';

void job().then(console.log);
