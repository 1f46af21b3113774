// No message holds a password. One is refused wherever it has no use, and any that a message still repeats is hidden.
import type { Command } from 'commander';
import { localPath } from './arguments.js';
import { CommandError, WRONG_CALL } from './failures.js';
import { isUrl } from './postgres.js';

/** Before a host, up to the last `@`, since people forget to encode theirs. */
const BEFORE_HOST = /[a-z]{2}:\/+[^:/]*(:.+@)/is;
/** The same without a scheme. It might be a file's name, so it is hidden but not refused. */
const WITHOUT_SCHEME = /^[^\s:/\\]{2,}(:[^\\]+@)/s;
/** Among a URL's parameters, or in a connection string of keywords. */
const AS_PARAMETER = /(?:password|pwd) *= *(?:'[^']*'|[^\s&;]+)/gi;
const IS_ADDRESS = /[a-z]{2}:\/.*\?|\b(host|server|dbname) *=/is;

/** What every command calls an argument or an option that names a database. One that needs a folder parses it with `localPath`. */
const DATABASES = new Set(['path', 'url', 'from', 'to']);

function parametersIn(text: string): string[] {
  return IS_ADDRESS.test(text) ? (text.match(AS_PARAMETER) ?? []) : [];
}

function holdsPassword(value: unknown): boolean {
  return typeof value === 'string' && (BEFORE_HOST.test(value) || parametersIn(value).length > 0);
}

/** Hides those that the command was given. */
export function withoutPasswords(message: string): string {
  let text = message;
  const hide = (secret: string, shown: string): void => {
    for (const form of [secret, JSON.stringify(secret).slice(1, -1)]) text = text.replaceAll(form, shown);
  };
  for (const given of process.argv.slice(2)) {
    for (const parameter of parametersIn(given)) hide(parameter, 'password=***');
    // A filter may have several URLs among its words.
    for (const piece of [given, ...given.split(/\s+/)]) {
      const secret = (BEFORE_HOST.exec(piece) ?? WITHOUT_SCHEME.exec(piece))?.[1];
      if (secret !== undefined) hide(secret, ':***@');
    }
  }
  return text;
}

/**
 * Must come before the subcommands are added. A database may be a postgres:// URL, and a filter may compare with any
 * text. Anywhere else, a password would end up in the name of a file, a folder or a table.
 */
export function guardPasswords(program: Command): void {
  program.configureOutput({ outputError: (text, write) => write(withoutPasswords(text)) });
  program.hook('preAction', (_, command) => {
    const refuse = (name: string, takesUrl = false): never => {
      const advice = takesUrl ? 'is no postgres:// URL' : 'takes no URL';
      throw new CommandError(`${name} was given a password, but ${advice}.`, WRONG_CALL);
    };
    for (const [i, argument] of command.registeredArguments.entries()) {
      const value = command.processedArgs[i];
      const takesUrl = DATABASES.has(argument.name()) && argument.parseArg !== localPath;
      if (argument.name() !== 'filter' && [value].flat().some(holdsPassword) && !(takesUrl && isUrl(value)))
        refuse(`<${argument.name()}>`, takesUrl);
    }
    for (const option of command.options) {
      const [value, takesUrl] = [
        command.getOptionValue(option.attributeName()),
        DATABASES.has(option.name()),
      ];
      if ([value].flat().some(holdsPassword) && !(takesUrl && isUrl(value)))
        refuse(option.long as string, takesUrl);
    }
  });
}
