import { isNativeAccelerationEnabled } from 'msgpackr';
import { expect, inject, test } from 'vitest';
import { Folder } from '../../src/storage/folder.js';

test('this run of the storage suites has the addons and the form that it is meant to have', async () => {
  const lock = await import('fs-native-extensions').then(
    (addon) => typeof addon.default.tryLock === 'function',
    () => false,
  );
  expect({ msgpackr: isNativeAccelerationEnabled, lock, minified: Folder.name !== 'Folder' }).toEqual(
    inject('surroundings'),
  );
});
