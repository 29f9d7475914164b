// Given to `node --import`, this lets a test import TypeScript.
import { register } from 'node:module';

register('./typescript-hooks.js', import.meta.url);
