import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, Logger } from '@nestjs/common';
import { BaseExceptionFilter, type HttpAdapterHost } from '@nestjs/core';
import { type ErrorCode, RowdexError } from '@rowdex/runtime';
import { type Observable, throwError } from 'rxjs';

/** The faults of a request. Every other code is the server's, and gets Nest's 500 with no detail. */
const STATUSES: { readonly [Code in ErrorCode]?: number } = {
  INVALID_VALUE: 400,
  INVALID_QUERY: 400,
  LIMIT_EXCEEDED: 400,
  NOT_FOUND: 404,
  DUPLICATE_KEY: 409,
  CONFLICT: 409,
  REFERENCE_VIOLATION: 409,
};

export class ErrorFilter implements ExceptionFilter<RowdexError> {
  readonly #http: HttpAdapterHost;

  constructor(http: HttpAdapterHost) {
    this.#http = http;
  }

  catch(error: RowdexError, host: ArgumentsHost): Observable<never> | undefined {
    const { code, message, field } = error;
    const statusCode = STATUSES[code];
    // A microservice answers with what its filter returns, or else with its own "Internal server error". A throw gets no answer.
    if (host.getType() === 'rpc') {
      if (!statusCode) return undefined;
      // An event has nobody to reply to, and a filter is not told whether this is one.
      new Logger('Rowdex').warn(`${code}: ${message}`);
      return throwError(() => ({ status: 'error', statusCode, code, message, field }));
    }
    if (host.getType() !== 'http') throw error;
    const answer = statusCode
      ? new HttpException({ statusCode, code, message, field }, statusCode, { cause: error })
      : error;
    new BaseExceptionFilter(this.#http.httpAdapter).catch(answer, host);
    return undefined;
  }
}

Catch(RowdexError)(ErrorFilter);
