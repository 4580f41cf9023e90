#!/usr/bin/env node
import { main } from '../dist/cli/headless.js';

await main(process.argv.slice(2));
