/** Converts between a type of the user's and a value that can be stored. Neither function sees a missing value. */
export interface Codec<Value = unknown, Stored = unknown> {
  encode(value: Value): Stored;
  decode(stored: Stored): Value;
}
