// A bundle of its own, fetched only to sign in at a PDS, to write there, or to revoke that sign-in.
export {
  AuthorizationError,
  configureOAuth,
  createAuthorizationUrl,
  deleteStoredSession,
  finalizeAuthorization,
  getSession,
  listStoredSessions,
  OAuthResponseError,
  OAuthUserAgent,
  TokenRefreshError,
} from "@atcute/oauth-browser-client";
