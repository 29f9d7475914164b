// Loaded before each test file, so that tests can import TypeScript.
import { register } from 'node:module';

register('./typescript-hooks.js', import.meta.url);
