import { symlinkSync } from 'node:fs';

/** Returns `false` under Wine, which makes no links. Its temporary folders lie inside the checkout, and find its packages so. */
export function linkFolder(target, path) {
  try {
    symlinkSync(target, path, 'junction');
    return true;
  } catch (error) {
    if (error.code === 'ENOTSUP') return false;
    throw error;
  }
}
