/** What one selector may cost. docs/selectors.md states the same figures. */

/** In UTF-16 code units. */
export const MAX_SELECTOR_LENGTH = 10_240;
/** Parentheses, NOT and signs, one inside another. */
export const MAX_NESTING = 128;
export const MAX_TESTS = 256;
export const MAX_ARITHMETIC_OPERATORS = 256;
export const MAX_PATTERN_LENGTH = 1024;

/** The work that one selector may do on one message. A step is the work of LIKE on one character. */
export const MAX_STEPS = 262_144;
export const PROPERTIES_PER_STEP = 4;
/** How many characters can be compared or copied for one step. */
export const COMPARED_PER_STEP = 64;

export const MAX_PAYLOAD_BYTES = 256 * 1024;
export const MAX_PAYLOAD_DEPTH = 64;
