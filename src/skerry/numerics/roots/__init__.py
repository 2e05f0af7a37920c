"""Every root of an equation, real or complex, with a check that none is missed."""
