export { InjectDatabase, RowdexModule, type RowdexModuleOptions } from './module.js';
