#!/usr/bin/env node
import '@rowdex/cli/bin';
