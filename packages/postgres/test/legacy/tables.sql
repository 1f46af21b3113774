CREATE EXTENSION IF NOT EXISTS citext SCHEMA public;
CREATE TYPE mood AS ENUM ('sad', 'fine', 'glad');
CREATE DOMAIN short AS varchar(5);
CREATE TABLE app_user (
  user_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  email public.citext NOT NULL UNIQUE,
  full_name varchar(40) COLLATE "en-x-icu" NOT NULL,
  handle text,
  created_at timestamptz NOT NULL DEFAULT now(),
  initial text GENERATED ALWAYS AS (left(full_name, 1)) STORED,
  secret text NOT NULL DEFAULT 'kept'
);
CREATE INDEX ON app_user (full_name);
CREATE INDEX ON app_user (full_name varchar_pattern_ops);
CREATE UNIQUE INDEX ON app_user (lower(handle));
CREATE INDEX ON app_user (created_at);
CREATE TABLE purchase (
  id serial,
  placed timestamp NOT NULL DEFAULT now(),
  user_id bigint NOT NULL REFERENCES app_user ON DELETE CASCADE,
  total numeric(10, 2) NOT NULL,
  PRIMARY KEY (id, placed)
) PARTITION BY RANGE (placed);
CREATE TABLE purchase_old PARTITION OF purchase FOR VALUES FROM (MINVALUE) TO ('2024-01-01');
CREATE TABLE purchase_new PARTITION OF purchase DEFAULT;
CREATE INDEX ON purchase (user_id);
CREATE VIEW spender AS SELECT user_id, sum(total) AS spent FROM purchase GROUP BY user_id;
CREATE TABLE sample (
  id int PRIMARY KEY, small smallint, big bigint, single real, double float8, amount numeric, price numeric(6, 2), code short, padded char(4),
  uuid uuid, mood mood, flag boolean, day date, stamp timestamp, instant timestamptz, coarse timestamptz(0), time time, span interval,
  address inet, json json, place jsonb, bytes bytea, numbers int[], words varchar(9)[], moods mood[], days date[]
);
